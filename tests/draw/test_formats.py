"""Pictures, as Chromium, Graphviz and Mermaid read them."""

import json
import shutil
import subprocess

import pytest
from msgspec.structs import replace

from streamcpn.errors import StreamCPNError
from streamcpn.notation.draw.dot import to_dot
from streamcpn.notation.draw.layout import Box, lay_out
from streamcpn.notation.draw.mermaid import to_mermaid
from streamcpn.notation.draw.svg import to_svg
from tests.draw.shipped import shipped_nets
from tests.notation.test_real_mermaid import INSTALLED
from tests.support.traffic import net_of

HOSTILE = ['<b>"x"</b> &amp; \\N', "`**y**` #35; %% ] }", "</svg><script>z</script>"]

FLAWS = """() => {
    const flaws = [], box = (each) => each.getBoundingClientRect();
    const inside = (a, b) => a.left >= b.left - 1 && a.right <= b.right + 1 && a.top >= b.top - 2 && a.bottom <= b.bottom + 2;
    for (const net of document.querySelectorAll("svg")) {
        const say = (what, element) => flaws.push(`${net.ariaLabel}: ${what}: ${element.parentNode.firstElementChild.textContent}`);
        const solids = [...net.querySelectorAll(".body, .bar, .message")].map((each) => [each, box(each)]);
        solids.forEach(([one, a], index) => {
            if (!inside(a, box(net))) say("cut off", one);
            for (const [, b] of solids.slice(index + 1))
                if (a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom) say("overlaps", one);
        });
        for (const text of net.querySelectorAll(".name, .kind, .parties"))
            if (!inside(box(text), box(text.parentNode.querySelector(".body, .message")))) say("spills", text);
        for (const arc of net.querySelectorAll(".arc"))
            for (let along = 8, matrix = arc.getScreenCTM(), end = arc.getTotalLength() - 8; along < end; along += 14) {
                const { x, y } = arc.getPointAtLength(along).matrixTransform(matrix);
                const hit = solids.find(([, b]) => b.left + 2 < x && x < b.right - 2 && b.top + 2 < y && y < b.bottom - 2);
                if (hit) say("is crossed", hit[0]);
            }
    }
    return flaws;
}"""


@pytest.fixture
def hostile_net():
    net = net_of("A->>B: one; B->>A: two")
    places = tuple(replace(place, name=name) for place, name in zip(net.places, HOSTILE, strict=True))
    return replace(net, name='a"b\x1b', places=places)


def graphviz(text):
    if not shutil.which("dot"):
        pytest.fail("Graphviz is not on PATH: run `make browser`")
    done = subprocess.run(["dot", "-Tjson"], input=text, capture_output=True, text=True, check=True)
    assert not done.stderr
    return {
        each["text"]
        for node in json.loads(done.stdout)["objects"]
        for each in node.get("_ldraw_", ())
        if "text" in each
    }


def test_in_no_shipped_picture_does_anything_overlap_spill_or_get_crossed(browser):
    page = browser.new_page()
    page.set_content("".join(map(to_svg, shipped_nets().values())))
    assert page.locator("svg").count() == len(shipped_nets())
    assert page.evaluate(FLAWS) == []


def test_names_stay_text_in_svg(browser, hostile_net, tmp_path):
    (tmp_path / "net.svg").write_text(to_svg(hostile_net))
    page = browser.new_page()
    page.goto((tmp_path / "net.svg").as_uri())
    assert page.locator(".name").all_text_contents() == HOSTILE
    assert page.locator("script, parsererror").count() == 0


@pytest.mark.parametrize("name", ["fipa-brokering", "paper-brokering", "paper-or-parallel"])
def test_graphviz_draws_every_place_and_message(name):
    net = shipped_nets()[name]
    words = {each.name for each in net.places if each.kind == "joint"} | {
        " | ".join(each.kinds) for each in net.messages
    }
    assert words <= graphviz(to_dot(net))


def test_names_stay_text_in_dot(hostile_net):
    assert set(HOSTILE) <= graphviz(to_dot(hostile_net))


def test_mermaid_draws_every_place_and_names_stay_text(browser, hostile_net):
    page = browser.new_page()
    page.add_script_tag(path=INSTALLED / "node_modules/mermaid/dist/mermaid.min.js")
    for net in (hostile_net, shipped_nets()["paper-brokering"]):
        page.evaluate(
            "async (text) => document.body.innerHTML = (await mermaid.render('n' + text.length, text)).svg",
            to_mermaid(net),
        )
        shown = {text.split("\n")[0] for text in page.locator(".nodeLabel").all_inner_texts()}
        assert {each.name for each in net.places if each.kind == "joint"} <= shown


def test_a_long_protocol_is_drawn_without_recursion():
    assert (
        to_svg(net_of("; ".join(f"A->>B: m{number}" for number in range(600)))).count('class="message"')
        == 600
    )


def test_a_graph_with_too_many_bends_is_refused_before_it_is_laid_out():
    boxes = [Box(1, 1, 1) for _ in range(300)]
    with pytest.raises(StreamCPNError, match="too large to lay out"):
        lay_out(
            boxes,
            [(boxes[index - 1], box) for index, box in enumerate(boxes) if index]
            + [(boxes[0], box) for box in boxes[2:]],
        )
