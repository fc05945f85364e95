from pathlib import Path

from tests.replay.lines import SAMPLE, write
from tests.support.paths import streamcpn

STRICT = """sequenceDiagram
    title fipa-request
    Initiator->>Responder: request
    Responder->>Initiator: inform {within 2s}
"""
TRAFFIC = (
    "a>b request @0 in=quick; b>a inform @1 in=quick; a>b request @2 in=slow protocol=fipa-request; b>a inform @9 in=slow;"
    "a>b query-if @10 in=other protocol=fipa-query; b>a inform @19 in=other protocol=fipa-query"
)


def test_the_same_topology_changes_nothing(cli):
    result = cli("compare", SAMPLE, "--with", "fipa", "--finalize")
    assert result.status == 0
    assert result.out.endswith("Changes  none\n")


def test_a_draft_replaces_only_the_protocol_with_its_title(cli):
    Path("draft.mmd").write_text(STRICT)
    result = cli("compare", write(TRAFFIC), "--with", "draft.mmd", "-o", "jsonl")
    (change,) = result.records
    assert (change["conversation_id"], change["before"]["errors"], change["after"]["errors"]) == (
        "slow",
        0,
        1,
    )
    assert [each["kind"] for each in change["added"]] == ["deadline-missed"]
    assert (change["removed"], result.status) == ([], 1)


def test_a_draft_keeps_the_aliases_of_the_protocol_that_it_replaces(cli):
    Path("draft.mmd").write_text(STRICT)
    file = write("a>b request; b>a inform", protocol="fipa-request protocol")
    assert cli("compare", file, "--with", "draft.mmd").status == 0


def test_a_fault_that_a_topology_would_forgive_is_newly_passing(cli):
    Path("draft.mmd").write_text(STRICT)
    Path("strict.yaml").write_text("extends: fipa\nprotocols: [draft.mmd]\n")
    text = cli("compare", write(TRAFFIC), "-t", "strict.yaml", "--with", "fipa").out
    assert text.startswith(
        "newly passing slow\n  completed, 1 error -> completed\n  - error deadline-missed at step 1"
    )
    assert text.endswith("Changes  1 newly passing\n")


def test_a_violation_that_only_moves_in_time_is_no_change(cli):
    Path("patient.yaml").write_text("extends: fipa\ntime: {idle: 3h}\n")
    assert cli("compare", SAMPLE, "--with", "patient.yaml", "--finalize").status == 0


def test_a_draft_that_replaces_nothing_is_refused(cli):
    Path("draft.mmd").write_text(STRICT.replace("fipa-request", "mine"))
    result = cli("compare", SAMPLE, "--with", "draft.mmd")
    assert result.status == 2
    assert "has none of that name" in result.err


def test_both_sides_read_all_of_standard_input(cli):
    Path("old.mmd").write_text(STRICT.replace("2s", "1h"))
    Path("new.mmd").write_text(STRICT)
    traffic = Path(write("a>b request @0; b>a inform @9; x>a inform @10")).read_text()
    result = streamcpn("compare", "-", "-p", "old.mmd", "--with", "new.mmd", input=traffic + "{\n")
    assert "judged differently c1" in result.stdout
    assert "unread: <stdin>:4" in result.stdout
    assert result.stdout.count("3 messages in 1 conversation") == 2
