"""The database's figures, held against the records that went in."""

import json
import sqlite3
from collections import Counter
from contextlib import closing

import pytest
from msgspec.structs import replace

from streamcpn.times import DAY, HOUR, MINUTE
from streamcpn.web import nets
from streamcpn.web.history import intake
from streamcpn.web.history.database import Database, used_bytes
from streamcpn.web.history.keys import Keys
from streamcpn.web.history.lists import Selection, listed
from streamcpn.web.history.overview import holdings, overview
from streamcpn.web.history.retention import Retention, prune
from streamcpn.web.history.story import story
from tests.support.traffic import at, messages
from tests.web.support import fill, jade_records, judged, last_states, parsed, requests, scripted


def everything(db):
    return (
        overview(db),
        nets.protocols(db, ()),
        holdings(db),
        [parsed(listed(db, table, Selection(limit=500)).items) for table in ("violations", "conversations")],
    )


def ids(db, table="conversations", **selection):
    return [each["conversation_id"] for each in parsed(listed(db, table, Selection(**selection)).items)]


@pytest.mark.parametrize("every_step", [True, False])
def test_the_overview_of_real_traffic_is_what_its_records_add_up_to(db, every_step):
    records = jade_records(every_step)
    fill(db, records)
    found, states, violations = overview(db), last_states(records), parsed(records, "violation")
    still_open = sum(each["status"] == "open" for each in states)
    assert found["totals"] == {
        "messages": 256,
        "conversations": 47,
        "errors": len(violations),
        "warnings": 0,
        "open": still_open,
    }
    assert sum(bar["messages"] for bar in found["series"]) == 256
    assert sum((bar["kinds"] for bar in found["series"]), Counter()) == Counter(
        each["kind"] for each in violations
    )
    assert {each["agent"]: each["count"] for each in found["blamed"]} == Counter(
        agent for each in violations for agent in each["blame"]
    )
    bids = [
        each["response_times"]["propose"]
        for each in states
        if each["protocol"] == "fipa-contract-net" and "propose" in each["response_times"]
    ]
    (shown,) = (
        each
        for each in found["response_times"]
        if (each["protocol"], each["performative"]) == ("fipa-contract-net", "propose")
    )
    assert shown["count"] == sum(each["count"] for each in bids)
    assert shown["mean_ms"] == pytest.approx(
        sum(each["count"] * each["mean_ms"] for each in bids) / shown["count"], abs=0.01
    )
    assert shown["max_ms"] == max(each["max_ms"] for each in bids)


def test_live_tokens_are_those_of_the_open_conversations_newest_states(db):
    for record in jade_records():
        fill(db, [record])
    tokens = Counter()
    for state in last_states(jade_records()):
        tokens.update(
            {
                (state["protocol"], place): count
                for place, count in state["tokens"].items()
                if state["status"] == "open"
            }
        )
    assert tokens
    assert {
        (each["name"], place): count
        for each in nets.protocols(db, ())
        for place, count in each["tokens"].items()
    } == tokens


def test_records_that_come_again_change_nothing(db):
    letter = b'{"record":"dead-letter","reason":"x","origin":{"line":1}}'
    fill(db, [*jade_records(), letter])
    before = everything(db), db.execute("SELECT count(*) FROM steps").fetchone()
    fill(db, [*jade_records()[:100], letter, *jade_records()])
    assert (everything(db), db.execute("SELECT count(*) FROM steps").fetchone()) == before


@pytest.mark.parametrize("timed", [True, False])
def test_conversations_under_one_id_keep_their_own_steps_and_violations(db, timed):
    heard = messages(
        "a>b request; b>a inform; b>a inform; a>b request; b>a refuse", "fipa-request", timed=timed
    )
    fill(db, judged(heard))
    newest = story(db, "c1")
    older = story(db, "c1", parsed(newest.namesakes)[0]["instance"])
    assert [each["message"]["performative"] for each in parsed(newest.steps)] == ["request", "refuse"]
    assert (len(newest.violations), len(older.violations), len(older.steps)) == (0, 1, 3)
    assert overview(db)["totals"]["messages"] == 5


@pytest.mark.parametrize(
    "selection",
    [
        {},
        {"protocol": "fipa-request", "grade": "errors"},
        {"text": "c1"},
        {"agent": "B2"},
        {"agent": "a1", "grade": "clean"},
        {"since": at(10), "until": at(30)},
    ],
)
def test_paging_gives_each_match_once_and_newest_first(db, selection):
    fill(db, requests(30, first=30))
    fill(db, requests(30))
    wanted = [
        f"c{n}"
        for n in reversed(range(60))
        if selection.get("grade") in (None, "clean" if n % 5 else "errors")
        and selection.get("text") in (None, f"c{n}")
        and selection.get("agent") in (None, f"a{n % 7}", f"B{n % 3}")
        and selection.get("since", 0) <= at(n) < selection.get("until", at(60))
    ]
    found, cursor = [], None
    while True:
        page = listed(db, "conversations", Selection(**selection, cursor=cursor, limit=4))
        found += (each["conversation_id"] for each in parsed(page.items))
        if page.next is None:
            break
        cursor = int(page.next)
    assert found == wanted != []


@pytest.mark.parametrize(
    "name", ['x" OR "y', "50%_*", "NEAR(a b)", "'); DROP TABLE x;--", "Zoë-Ж", "nul\x00byte", "^a:{b}"]
)
def test_a_search_takes_any_text_as_text(db, name):
    fill(
        db,
        judged(
            [replace(each, conversation_id=f"<{name}>") for each in messages("a>b request", "fipa-request")]
        )
        + requests(3),
    )
    assert ids(db, text=name) == ids(db, text=name.upper()) == [f"<{name}>"]


def test_an_agent_who_joins_later_can_be_searched_for_and_only_whole_names_are_agents(db):
    for record in scripted("buyer>seller1 cfp; buyer>seller22 cfp", "fipa-contract-net"):
        fill(db, [record])
    assert ids(db, agent="seller22") == ids(db, text="ller22 buyer") == ["c1"]
    assert ids(db, agent="seller2") == ids(db, agent="c1") == []


def test_violations_are_found_by_kind_place_blame_and_summary(db):
    fill(db, scripted("a>b request in=late by=2 @0; a>c request in=odd @3; c>a propose in=odd @4"))
    assert (
        ids(db, "violations", sort="deadline-missed")
        == ids(db, "violations", agent="b")
        == ids(db, "violations", text="not answer")
        == ["late"]
    )
    (place,) = parsed(story(db, "late").violations)[0]["places"]
    assert ids(db, "violations", place=place) == ["odd", "late"]
    assert ids(db, "violations", grade="warning") == []


def test_names_of_unknown_protocols_make_one_group(db):
    fill(db, scripted(";".join(f"a>b hello in=c{n} protocol=p{n}" for n in range(20))))
    assert [each["name"] for each in nets.protocols(db, ())] == ["(unknown)"]
    assert len(ids(db, protocol="(unknown)")) == 20


def test_a_range_ends_at_the_newest_message_at_every_size_of_bar(db):
    ages = [30 * DAY, 2 * DAY, 3 * HOUR, 30 * MINUTE, 5 * MINUTE, 0]
    fill(
        db,
        scripted(
            ";".join(
                f"a>b request in=c{age} @{-age / 1e6}; b>a inform in=c{age} @{-age / 1e6}" for age in ages
            )
        ),
    )
    for length, count in {MINUTE: 1, 15 * MINUTE: 2, HOUR: 3, DAY: 4, 7 * DAY: 5, None: 6}.items():
        found = overview(db, length)
        assert found["totals"]["conversations"] == count
        assert sum(bar["messages"] for bar in found["series"]) == 2 * count
        assert len(found["series"]) <= 73


def test_timers_that_fire_long_after_the_last_message_get_a_bar_of_their_own(db):
    fill(db, scripted("a>b request @0; b>a agree @9", finalize=True))
    found = overview(db)
    assert (len(found["series"]), found["later"]["kinds"], found["totals"]["errors"]) == (
        10,
        {"unfinished": 1},
        1,
    )


def test_what_is_no_record_is_counted_and_stops_nothing(db):
    state = last_states(requests(1))[0]
    odd = [
        state | {"step": 2**70},
        state | {"updated_at": "soon"},
        state | {"format_version": 99},
        state | {"roles": 3},
    ]
    fill(db, [b"\xff", b"{}", b"[" * 100_000, *(json.dumps(each).encode() for each in odd), *requests(2)])
    assert (holdings(db)["unreadable_records"], holdings(db)["conversations"]) == (7, 2)


def test_a_long_conversation_keeps_its_first_steps_and_its_newest_state(db, monkeypatch):
    monkeypatch.setattr(intake, "MOST_STEPS", 4)
    fill(db, scripted("a>b subscribe" + "; b>a inform" * 9, "fipa-subscribe"))
    found = story(db, "c1")
    assert [each["step"] for each in parsed([*found.steps, found.state])] == [1, 2, 3, 4, 10]


def test_any_number_of_rows_may_share_a_millisecond(db):
    keys = Keys(db, "violations")
    taken = [keys.take(at(0)) for _ in range(20_000)] + [keys.take(at(0.001))]
    assert taken == sorted(set(taken))


def test_old_records_go_and_leave_the_figures_of_the_rest(db, tmp_path):
    kept = requests(20, first=7200) + scripted("a>b request in=waiting @7200")
    fill(db, requests(600), arrived=0)
    fill(db, kept[:-1], arrived=2 * DAY)
    fill(db, kept[-1:], arrived=0)
    prune(db, Retention(age=DAY), now=2 * DAY)
    with closing(Database(tmp_path / "only-kept").writer()) as other:
        fill(other, kept)
        assert everything(db) == everything(other)
    assert ids(db, text="c59") == []
    assert db.execute("SELECT count(DISTINCT conversation) FROM steps").fetchone() == (21,)


def test_the_size_stays_within_its_bound_and_the_newest_are_what_stays(db):
    retention, sizes = Retention(age=DAY, size=2 * 2**20), []
    for batch in range(12):
        fill(db, requests(250, first=250 * batch), arrived=batch * MINUTE)
        prune(db, retention, now=batch * MINUTE)
        sizes.append(used_bytes(db))
    assert max(sizes) <= retention.size
    assert 250 <= holdings(db)["conversations"] < 1500
    assert ids(db, limit=1) == ["c2999"]


@pytest.mark.parametrize("harm", ["other format", "other topics", "garbage", None])
def test_a_file_that_cannot_be_trusted_is_started_afresh(database, harm, caplog):
    with closing(database.writer()) as db:
        fill(db, requests(3))
    if harm == "other format":
        with closing(sqlite3.connect(database.path)) as db:
            db.execute("PRAGMA user_version = 99")
    if harm == "garbage":
        database.path.write_bytes(b"not a database" * 500)
    with closing(Database(database.path, "elsewhere" if harm == "other topics" else "").writer()) as db:
        assert holdings(db)["conversations"] == (0 if harm else 3)
    assert ("rebuilt" in caplog.text) == bool(harm)
