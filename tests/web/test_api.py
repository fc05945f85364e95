"""The server: its routes, its mistakes, and who gets in."""

import json
import re
from base64 import b64encode

import pytest

from streamcpn.errors import StreamCPNError
from streamcpn.monitor.rules import Protocol
from streamcpn.web.access import check_exposure
from tests.support.paths import REPOSITORY, streamcpn
from tests.support.traffic import net_of
from tests.web.support import fetch, filled_api, get, jade_records, last_states, parsed, serving

TOKEN = "open-sésame"


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    return filled_api(tmp_path_factory.mktemp("api"), jade_records())


@pytest.fixture(scope="module")
def address(api):
    with serving(api) as address:
        yield address


def test_lists_hold_the_records_as_they_were_published(address):
    for route, records in {
        "violations": parsed(jade_records(), "violation"),
        "conversations": last_states(jade_records()),
    }.items():
        assert sorted(get(address, route, limit=500)["items"], key=json.dumps) == sorted(
            records, key=json.dumps
        )


def test_a_violations_id_leads_to_its_conversation(address):
    wanted = parsed(jade_records(), "violation")[0]
    assert get(address, "violation", id=wanted["id"]) == wanted
    story = get(address, "conversation", id=wanted["conversation_id"], instance=wanted["instance"])
    assert wanted in story["violations"]
    assert story["steps"][-1] == story["state"]


def test_the_docs_name_exactly_the_routes_that_there_are(api):
    assert set(
        re.findall(r"^\| `/api/v1/([\w-]+)`", (REPOSITORY / "docs/dashboard.md").read_text(), re.MULTILINE)
    ) == set(api.routes())


def test_a_net_is_the_version_asked_for_or_else_the_workers_newest(tmp_path):
    old, new = Protocol(net_of("A->>B: old")), Protocol(net_of("A->>B: new"))
    with serving(filled_api(tmp_path, [], published=lambda: (old, new))) as address:
        assert [(each["name"], each["version"]) for each in get(address, "protocols")["items"]] == [
            ("p", new.version)
        ]
        assert get(address, "net", protocol="p")["version"] == new.version
        assert "after old" in json.dumps(get(address, "net", protocol="p", version=old.version))


@pytest.mark.parametrize(
    ("path", "status", "cause"),
    [
        ("violations?limit=0", 400, "limit must be from 1 to 500"),
        ("violations?limit=501", 400, "limit must be"),
        ("violations?cursor=99999999999999999999", 400, "cursor must be"),
        ("violations?from=yesterday", 400, "from must be an ISO 8601 time"),
        ("violations?severity=fatal", 400, "severity must be one of error, warning"),
        ("violations?knid=x", 400, "'knid' is not a parameter here"),
        ("conversations?q=" + "x" * 301, 400, "at most 300 characters"),
        ("overview?range=0s", 400, "range must be"),
        ("overview?range=99999999999d", 400, "range must be"),
        ("conversation", 400, "id is missing"),
        ("conversation?id=nobody", 404, "no conversation"),
        ("net?protocol=nothing", 404, "the protocol 'nothing'"),
        ("elsewhere", 404, "Not Found"),
    ],
)
def test_a_mistake_is_named_in_json(address, path, status, cause):
    with fetch(address, f"api/v1/{path}") as response:
        assert response.status == status
        assert cause in json.load(response)["error"]


@pytest.mark.parametrize(
    "query", ["q=%00", "q=%22", "q=%ff%fe", "q=+", "agent=%01", "from=0001-01-01", "until=9999-12-31"]
)
def test_odd_searches_are_answered(address, query):
    with fetch(address, f"api/v1/violations?{query}") as response:
        assert response.status == 200


@pytest.mark.parametrize("path", ["", "static/main.js", "api/v1/status", "missing"])
def test_every_answer_carries_the_strict_policy(address, path):
    with fetch(address, path) as response:
        policy = response.headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert not re.search(r"unsafe|https?:|\*", policy)


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:1", 200),
        ("[::1]:1", 200),
        ("127.0.0.1", 200),
        ("example.test", 403),
        ("localhost.example.test:80", 403),
    ],
)
def test_without_a_token_only_loopback_names_are_answered(address, host, status):
    assert [fetch(address, path, {"Host": host}).status for path in ("api/v1/status", "healthz")] == [
        status,
        200,
    ]


def test_with_a_token_everything_but_health_needs_it(api):
    def basic(password):
        return "Basic " + b64encode(f"anyone:{password}".encode()).decode()

    with serving(api, token=TOKEN) as address:
        for path in ("", "static/main.js", "api/v1/violations"):
            for offered in ("", "Bearer wrong", "Basic é", basic(""), basic(TOKEN + "x")):
                with fetch(address, path, {"Authorization": offered}) as refused:
                    assert (refused.status, refused.headers["WWW-Authenticate"][:5]) == (401, "Basic")
            for offered in (basic(TOKEN), f"Bearer {TOKEN}".encode()):
                assert fetch(address, path, {"Authorization": offered, "Host": "example.test"}).status == 200
        assert [fetch(address, path).status for path in ("healthz", "readyz")] == [200, 200]


def test_health_fails_when_the_reader_has_died(api):
    with serving(api, healthy=lambda: False) as address:
        assert fetch(address, "healthz").status == 503


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "dashboard.example.test"])
def test_any_address_but_loopback_needs_a_token_or_the_switch(host):
    with pytest.raises(StreamCPNError, match="--token-file"):
        check_exposure(host, None, no_auth=False)
    with pytest.raises(StreamCPNError, match="at least 8"):
        check_exposure(host, "", no_auth=False)
    check_exposure(host, TOKEN, no_auth=False)
    check_exposure(host, None, no_auth=True)


def test_the_command_refuses_an_open_address_before_it_touches_anything(tmp_path):
    done = streamcpn("dashboard", "--web-host", "0.0.0.0", "--data-dir", tmp_path / "data")
    assert (done.returncode, "whole network" in done.stderr, (tmp_path / "data").exists()) == (2, True, False)
