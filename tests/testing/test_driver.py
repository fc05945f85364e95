import re
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import msgspec
import pytest

from streamcpn import Driver, StreamCPNError, replay_records
from tests.replay.lines import SAMPLE, without_origins
from tests.support.paths import REPOSITORY


def test_a_deadline_falls_due_when_the_clock_reaches_it():
    driver = Driver()
    assert driver.send("request", "a", "b", reply_within="5s") == []
    assert driver.advance("4999ms") == []
    (missed,) = driver.advance(timedelta(milliseconds=1))
    assert (missed.kind, missed.blame, missed.at) == ("deadline-missed", ("b",), "2026-01-01T00:00:05.000Z")
    assert driver.now == datetime(2026, 1, 1, 0, 0, 5, tzinfo=UTC)
    assert driver.errors == driver.violations == [missed]


def test_the_state_follows_each_message():
    driver = Driver()
    driver.send("cfp", "a", ["b", "c"], conversation_id="Deal")
    driver.send("propose", "b", "a", conversation_id="deal")
    assert driver.state("DEAL").tokens == {"called": 1, "proposed": 1}
    assert [each.kind for each in driver.send("propose", "x", "a", conversation_id="deal")] == ["wrong-party"]


def test_guards_see_content_and_fields(tmp_path):
    file = tmp_path / "order.mmd"
    file.write_text('sequenceDiagram\nA->>B: order [content.count > 0 && fields.region == "eu"]\n')
    driver = Driver(protocol=file)
    assert driver.send("order", content={"count": 1}, fields={"region": "eu"}) == []
    (failed,) = driver.send("order", conversation_id="c2", content={"count": 0}, fields={"region": "eu"})
    assert failed.kind == "guard-failed"


def test_records_go_through_the_topologys_mapping_and_get_the_verdicts_of_a_replay():
    driver = Driver()
    for line in SAMPLE.read_text().splitlines():
        driver.send_record(line)
    driver.finalize()
    found = msgspec.json.decode(msgspec.json.encode([*driver.violations, *driver.states.values()]))
    assert without_origins(found) == without_origins(replay_records(SAMPLE, finalize=True))


def test_a_first_record_may_be_older_than_the_drivers_start():
    driver = Driver()
    record = {"performative": "request", "sender": "a", "receiver": "b", "conversation_id": "c1"}
    assert driver.send_record(record | {"timestamp": "2020-01-01T00:00:00Z"}) == []
    assert driver.now.year == 2020


def test_assert_conforms_finds_what_only_silence_shows():
    driver = Driver()
    driver.send("request", "a", "b")
    with pytest.raises(AssertionError, match="c1: unfinished: b never sent"):
        driver.assert_conforms()


@pytest.mark.parametrize(
    ("misuse", "cause"),
    [
        (lambda driver: driver.advance("soon"), "not a duration"),
        (lambda driver: driver.advance_to("2020-01-01"), "cannot go back"),
        (lambda driver: driver.state("nobody"), "no message has been sent"),
        (lambda driver: driver.send_record({"performative": "inform"}), "dead-letter.*conversation_id"),
        (lambda driver: driver.send("inform", content=object()), "JSON"),
        (lambda driver: (driver.finalize(), driver.send("request")), "finalized"),
    ],
)
def test_a_misuse_names_its_cause(misuse, cause):
    with pytest.raises(StreamCPNError, match=cause):
        misuse(Driver())


def test_importing_the_package_imports_none_of_its_parts():
    script = "import sys, streamcpn; print([name for name in sys.modules if name.startswith('streamcpn.')])"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"


def test_the_examples_in_the_manual_run(tmp_path, monkeypatch):
    page = (REPOSITORY / "docs/python-api.md").read_text()
    monkeypatch.chdir(tmp_path)
    (tmp_path / "order.mmd").write_text(re.search(r"```mermaid\n(.*?)```", page, re.DOTALL)[1])
    (tmp_path / "traffic.jsonl").write_text(SAMPLE.read_text())
    names = {}
    for example in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(example, names)
    tests = [test for name, test in names.items() if name.startswith("test_")]
    assert tests
    for test in tests:
        test()
