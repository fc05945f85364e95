import json
import re

import pytest

from streamcpn.errors import StreamCPNError
from streamcpn.topology.loader import load_topology
from streamcpn.web import report
from streamcpn.web.report import write_report
from tests.support.traffic import messages
from tests.web.support import fipa, judged, requests


def contents(path):
    return json.loads(re.search(r'id="report">(.*?)</script>', path.read_text(), re.DOTALL)[1])


def test_a_report_that_cannot_hold_everything_counts_all_and_lists_the_errors_first(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "MOST_BYTES", 120_000)
    write_report(tmp_path / "r.html", fipa(), iter(requests(100)))
    found = contents(tmp_path / "r.html")
    assert (
        20
        < len(found["stories"])
        == found["status"]["report"]["listed"]
        < found["status"]["conversations"]
        == 100
    )
    assert sum(len(each["violations"]) for each in found["stories"]) == 20


def test_a_failed_replay_leaves_the_old_report_and_nothing_else(tmp_path):
    def failing():
        yield from requests(2)
        raise StreamCPNError("the topic went away")

    (tmp_path / "r.html").write_text("old")
    with pytest.raises(StreamCPNError, match="went away"):
        write_report(tmp_path / "r.html", fipa(), failing())
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_a_path_that_cannot_be_written_is_named(tmp_path):
    with pytest.raises(StreamCPNError, match=r"r\.html: cannot write the report"):
        write_report(tmp_path / "missing" / "r.html", fipa(), [])


def test_content_that_the_topology_redacts_is_not_in_the_file(tmp_path):
    (tmp_path / "quiet.yaml").write_text("extends: fipa\noutputs: {redaction: content}\n")
    heard = messages('a>b request {"card": "4111"}; b>a propose {"card": "4111"}', "fipa-request")
    for topology, shown in ((fipa(), True), (load_topology(tmp_path / "quiet.yaml"), False)):
        write_report(tmp_path / "r.html", topology, judged(heard, topology=topology))
        assert ('"4111"' in (tmp_path / "r.html").read_text()) == shown
