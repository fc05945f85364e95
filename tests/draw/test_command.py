import pytest
from typer.testing import CliRunner

from streamcpn.cli.main import build_app
from streamcpn.errors import StreamCPNError
from tests.support.paths import REPOSITORY, streamcpn

PING = "sequenceDiagram\nA->>B: ping\n"


def draw(*arguments):
    return (
        CliRunner().invoke(build_app(["draw"]), ["draw", *map(str, arguments)], catch_exceptions=False).stdout
    )


def test_the_picture_in_the_docs_is_what_draw_gives_with_no_program_on_the_path():
    done = streamcpn("draw", "fipa-contract-net", env={"PATH": ""}, encoding="utf-8")
    assert done.stdout == (REPOSITORY / "docs/images/contract-net.svg").read_text(), "run `make images`"


@pytest.mark.parametrize(
    ("name", "start"), [("a.svg", "<svg"), ("a.DOT", "digraph"), ("a.mmd", "flowchart"), ("a.pnml", "<?xml")]
)
def test_the_format_follows_the_name_of_the_file(tmp_path, name, start):
    for _ in range(2):
        draw("paper-query", "-t", "paper", "-o", tmp_path / name)
    assert (tmp_path / name).read_text().startswith(start)


def test_a_net_from_pnml_can_be_drawn(tmp_path):
    draw("fipa-request", "-o", tmp_path / "request.pnml")
    assert ">agree<" in draw(tmp_path / "request.pnml")


@pytest.mark.parametrize("kind", ["svg", "dot", "mermaid"])
def test_exceptions_can_be_left_out(kind):
    assert "cancel" in draw("fipa-request", "-f", kind)
    assert "cancel" not in draw("fipa-request", "-f", kind, "--no-exceptions")


def test_a_protocol_is_never_overwritten_by_a_picture(tmp_path):
    (source := tmp_path / "ping.mmd").write_text(PING)
    for protocol in (source, "fipa-request"):
        with pytest.raises(StreamCPNError, match="holds a protocol"):
            draw(protocol, "-o", source)
    assert source.read_text() == PING


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nothing"], "neither a file nor a protocol of fipa, which has fipa-request"),
        (["fipa-request", "-o", "net.png"], "end the file's name in one of .svg"),
        (["fipa-request", "-o", "no/such/folder/net.svg"], "cannot write the picture"),
    ],
)
def test_a_mistake_is_named(arguments, cause):
    with pytest.raises(StreamCPNError, match=cause):
        draw(*arguments)
