"""The pages in Chromium, both as the dashboard serves them and as a report holds them."""

import json
import re
import threading
from contextlib import closing, contextmanager
from types import SimpleNamespace
from urllib.parse import urlencode

import pytest
from msgspec import Raw
from msgspec.structs import replace
from playwright.sync_api import expect

from streamcpn.web.report import write_report
from tests.support.traffic import messages
from tests.web.support import SILENT_BIDDER, fill, filled_api, fipa, judged, requests, scripted, serving

MARKUP = """</script><img src=x onerror="window.hit=1"><!--&amp;'${1}#?/%"""
HOSTILE = MARKUP + "\u202e\x1b"
SHOWN = MARKUP + "\\u202e\\u001b"
LONG = "W" * 300
EXACT = 12345678901234567890


def traffic():
    odd = [
        replace(message, conversation_id=HOSTILE, content={"text": HOSTILE, "id": EXACT})
        for message in messages("a>b request @100; b>a propose @101", "fipa-request")
    ]
    odd = [
        replace(odd[0], sender=HOSTILE, receivers=("__proto__",)),
        replace(odd[1], sender="__proto__", receivers=(HOSTILE,), performative=MARKUP),
    ]
    bids = [replace(each, conversation_id="bids") for each in messages(SILENT_BIDDER, "fipa-contract-net")]
    crowd = f"{LONG}>{','.join(f's{n}' for n in range(40))} cfp in={LONG} @102 by=103; x>y hello in=stray protocol=constructor @104"
    letter = {
        "record": "dead-letter",
        "reason": "not JSON",
        "origin": {"file": HOSTILE, "line": 1},
        "raw": HOSTILE,
    }
    return [
        *requests(60),
        *judged(odd + bids),
        *scripted(crowd, "fipa-contract-net"),
        json.dumps(letter).encode(),
    ]


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with serving(filled_api(tmp_path_factory.mktemp("served"), traffic())) as address:
        yield address


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    write_report(path, fipa(), traffic(), HOSTILE)
    return path.as_uri()


@pytest.fixture(params=["served", "report"])
def site(request):
    return request.getfixturevalue(request.param)


@contextmanager
def visit(browser, address, view="overview", tolerated=None, **options):
    """Fails on any error in the console, a broken policy included, and on any request that leaves the site."""
    complaints = []
    with browser.new_context(**options) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("console", lambda message: complaints.append(message.text))
        page.on(
            "request",
            lambda request: request.url.startswith((address, "data:")) or complaints.append(request.url),
        )
        page.goto(f"{address}#/{view}")
        expect(page.locator("h1")).to_be_visible()
        yield page
    assert [each for each in complaints if not (tolerated and tolerated in each)] == []


def go(page, view, title):
    page.evaluate("(view) => location.hash = `#/${view}`", view)
    expect(page.locator("h1")).to_have_text(title)


def counts(page, kind):
    script = """(badges) => Object.fromEntries(badges.map((each) => [each.parentNode.querySelector(".name").textContent, each.textContent]))"""
    return page.locator(f".net .count.{kind}").evaluate_all(script)


TOUR = {
    "overview": "Overview",
    "protocols?protocol=fipa-contract-net": "fipa-contract-net",
    "protocols?protocol=(unknown)": "(unknown)",
    "violations": "Violations",
    "conversations": "Conversations",
    "dead-letters": "Dead letters",
    f"conversation?id={LONG}": LONG,
    "conversation?id=stray": "stray",
    f"conversation?{urlencode({'id': HOSTILE})}": SHOWN,
}


@pytest.mark.parametrize(("site", "width"), [("served", 360), ("report", 1280)], indirect=["site"])
def test_every_view_fits_the_screen_and_keeps_hostile_text_as_text(browser, site, width):
    with visit(browser, site, viewport={"width": width, "height": 700}) as page:
        for view, title in TOUR.items():
            go(page, view, title)
            assert page.evaluate(
                "[document.documentElement.scrollWidth <= innerWidth, window.hit, document.images.length]"
            ) == [True, None, 0], view
            assert not re.search(
                r"undefined|NaN|\[object|\bnull\b|\bfalse\b|native code|\u202e",
                page.locator("body").inner_text(),
            ), view
        expect(page.locator(".lane b")).to_have_text([f"{SHOWN[:40]}…", "__proto__"])
        expect(page.locator(".event.error .arrow-label")).to_have_text(MARKUP)
        expect(page.locator(".facts pre")).to_contain_text(f'"id": {EXACT}')


def test_the_overview_leads_through_the_blamed_to_the_missing_message(browser, site):
    with visit(browser, site) as page:
        expect(page.locator(".tile", has_text="Conversations").locator("strong")).to_have_text("64")
        page.get_by_label("Protocol", exact=True).select_option("fipa-contract-net")
        expect(page.locator(".tile", has_text="Conversations").locator("strong")).to_have_text("2")
        page.locator(".ranking").get_by_role("link", name="c", exact=True).click()
        expect(page.locator("h1")).to_have_text("Violations")
        page.locator("a.summary").click()
        expect(page.locator(".event.error[aria-current] .absent")).to_contain_text(
            re.compile("propose.*missing")
        )
        expect(page.locator(".lane.blamed b")).to_have_text("c")
        assert counts(page, "error") == {"called": "!"}


def test_the_keyboard_steps_through_a_conversation_and_the_link_keeps_the_step(browser, site):
    with visit(browser, site, "conversation?id=bids") as page:
        page.locator(".event[aria-current]").focus()
        for key, position, tokens in [
            ("Home", 1, {"called": "2"}),
            ("ArrowDown", 2, {"called": "1", "proposed": "1"}),
            ("End", 5, {"called": "1", "done": "1"}),
            ("ArrowLeft", 4, {"called": "1", "accepted": "1"}),
        ]:
            page.keyboard.press(key)
            expect(page.locator("output")).to_have_text(f"{position} of 5")
            assert counts(page, "tokens") == tokens
        expect(page.locator(".event[aria-current]")).to_be_focused()
        page.reload()
        expect(page.locator("output")).to_have_text("4 of 5")


def test_lists_are_searched_filtered_and_paged(browser, site):
    with visit(browser, site, "conversations") as page:
        rows = page.locator("a.summary")
        expect(rows).to_have_count(50)
        page.get_by_role("link", name="Older").click()
        expect(rows).to_have_count(14)
        page.keyboard.press("/")
        page.keyboard.type("B2 a5")
        expect(rows).to_have_text(["c47", "c26", "c5"])
        expect(page.get_by_role("searchbox")).to_be_focused()
        page.get_by_label("Verdict").select_option("errors")
        expect(rows).to_have_text(["c5"])
        page.reload()
        expect(rows).to_have_text(["c5"])
        page.get_by_label("Status").select_option("abandoned")
        page.get_by_role("link", name="Clear the filters").click()
        expect(rows).to_have_count(50)
        expect(page.get_by_role("searchbox")).to_have_value("")


def test_a_net_shows_where_violations_arose_and_leads_to_them(browser, site):
    with visit(browser, site, "protocols") as page:
        ((place, count),) = (each for each in counts(page, "error").items() if each[1] != "1")
        assert count == "12"
        page.get_by_label(f"12 violations at {place}").click()
        expect(page.locator("a.summary")).to_have_count(12)


def test_a_link_to_nothing_says_so(browser, site):
    with visit(browser, site, "conversation?id=gone", tolerated="404") as page:
        expect(page.locator("h1")).to_have_text("Not found")
        go(page, "violations", "Violations")
        go(page, "constructor", "Not found")


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_text_has_enough_contrast_in_light_and_dark(browser, report, scheme):
    faintest = """() => {
        const channels = (colour) => colour.match(/[\\d.]+/g).map(Number);
        const light = (colour) => channels(colour).slice(0, 3).map((c) => c / 255)
            .map((c) => c <= 0.04045 ? c / 12.92 : ((c + 0.055) / 1.055) ** 2.4)
            .reduce((all, c, index) => all + c * [0.2126, 0.7152, 0.0722][index], 0.05);
        const ground = (each) => channels(getComputedStyle(each).backgroundColor)[3] === 0 ? ground(each.parentElement) : getComputedStyle(each).backgroundColor;
        const texts = [...document.querySelectorAll("body :not(svg *)")].filter((each) => [...each.childNodes].some((node) => node.data?.trim()) && each.checkVisibility() && !each.matches(".skip"));
        return texts.map((each) => [light(getComputedStyle(each).color) / light(ground(each)), each.outerHTML.slice(0, 80)])
            .map(([ratio, what]) => [Math.max(ratio, 1 / ratio), what]).sort((a, b) => a[0] - b[0])[0];
    }"""
    with visit(browser, report, color_scheme=scheme) as page:
        for view, title in TOUR.items():
            go(page, view, title)
            ratio, element = page.evaluate(faintest)
            assert ratio >= 4.5, (view, element)
        before = page.evaluate("getComputedStyle(document.body).color")
        page.get_by_label("Switch between light and dark").click()
        page.reload()
        expect(page.locator("body")).not_to_have_css("color", before)


def test_an_empty_dashboard_fills_as_records_come_and_outlives_its_server(browser, tmp_path):
    feed = {"behind": 0, "missing_topics": ["shop.states"], "problem": None}
    api = filled_api(
        tmp_path, [], live=lambda: {"app_id": "shop", "broker": "kafka:9092", "feed": feed, "monitor": None}
    )
    with serving(api) as address, visit(browser, address, tolerated="Failed to load") as page:
        expect(page.locator(".empty")).to_contain_text(
            "streamcpn send FILE --broker kafka:9092 --app-id shop"
        )
        expect(page.locator(".banner")).to_contain_text("Waiting for shop.states")
        with closing(api.database.writer()) as db:
            fill(db, requests(3))
        messages_heard = page.locator(".tile strong").first
        expect(messages_heard).to_have_text("7")
        page.route("**/api/**", lambda route: route.abort())
        expect(page.locator(".banner.error")).to_contain_text("may be out of date")
        expect(messages_heard).to_have_text("7")


def test_without_every_step_the_page_shows_what_it_has_and_what_it_lacks(browser, tmp_path):
    api = filled_api(tmp_path, scripted(SILENT_BIDDER, "fipa-contract-net", every_step=False))
    login = {"http_credentials": {"username": "me", "password": "open-sesame"}}
    with (
        serving(api, token="open-sesame") as address,
        visit(browser, address, "conversation?id=c1", **login) as page,
    ):
        expect(page.locator(".notice")).to_contain_text("states: every-step")
        expect(page.locator(".event .track")).to_have_text(
            ["2 messages not shown", re.compile("missing"), "2 messages not shown", "completed"]
        )
        assert counts(page, "tokens") == {}
        page.get_by_label("Last step").click()
        expect(page.locator(".net .marked")).to_have_count(2)


def test_steps_found_in_the_input_take_the_place_of_the_gaps(browser, tmp_path):
    script, searched = "a>b,c cfp by=60; b>a propose", threading.Event()

    def complete(story):
        searched.wait(60)
        return replace(story, steps=list(map(Raw, scripted(script, "fipa-contract-net"))), steps_from="input")

    newest = scripted(script, "fipa-contract-net", every_step=False)
    api = filled_api(
        tmp_path, newest, live=lambda: {"searches_input": True}, evidence=SimpleNamespace(complete=complete)
    )
    with serving(api) as address, visit(browser, address, "conversation?id=c1") as page:
        expect(page.locator(".notice")).to_contain_text("Looking for its messages")
        searched.set()
        expect(page.locator("button.event .arrow-label")).to_have_text(["cfp", "propose"])
        expect(page.locator(".notice")).to_have_count(0)
        expect(page.locator(".awaited")).to_contain_text("propose")


def test_a_report_of_messages_without_times_or_parties_has_every_view(browser, tmp_path):
    write_report(
        tmp_path / "log.html", fipa(), judged(messages("> request; > cfp", "fipa-request", timed=False))
    )
    with visit(browser, (tmp_path / "log.html").as_uri()) as page:
        expect(page.locator(".tile strong")).to_have_text(["2", "1", "1", "1", "0"])
        page.locator("a.summary").click()
        expect(page.locator("button.event .arrow-label")).to_have_text(["request", "cfp"])
