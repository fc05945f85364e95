"""What keeps the dashboard quick with a million conversations: no request reads more as more are kept."""

import re
from contextlib import closing

import pytest

from streamcpn.times import DAY, MINUTE
from streamcpn.web import nets
from streamcpn.web.history.database import Database
from streamcpn.web.history.lists import Selection, dead_letters, listed
from streamcpn.web.history.overview import holdings, overview
from streamcpn.web.history.retention import Retention, prune
from streamcpn.web.history.story import story, violation
from tests.support.traffic import at
from tests.web.support import fill, requests


def page(table, **selection):
    return lambda db: listed(db, table, Selection(**selection, limit=5))


WORK = {
    "status": holdings,
    "overview": lambda db: overview(db, MINUTE),
    "protocols": lambda db: nets.protocols(db, ()),
    "conversations": page("conversations"),
    "a deep page": page("conversations", until=at(50)),
    "filtered": page("conversations", protocol="fipa-request", sort="completed", grade="errors"),
    "a filter that nothing passes": page("conversations", sort="open", grade="errors"),
    "a common agent": page("conversations", agent="b1"),
    "a rare word": page("conversations", text="c7"),
    "violations": page("violations", grade="error"),
    "a common word": page("violations", text="inform"),
    "dead letters": lambda db: dead_letters(db, Selection()),
    "a conversation": lambda db: story(db, "c5"),
    "a violation": lambda db: violation(db, "none"),
    "intake": lambda db: fill(db, requests(5, first=-5)),
    "retention with nothing to drop": lambda db: prune(db, Retention(), DAY),
}
LARGE = "conversations|violations|steps|dead_letters|tallies"


@pytest.fixture(scope="module")
def small_and_large(tmp_path_factory):
    directory = tmp_path_factory.mktemp("scale")
    with (
        closing(Database(directory / "small").writer()) as small,
        closing(Database(directory / "large").writer()) as large,
    ):
        fill(small, requests(150))
        fill(large, requests(3000))
        yield small, large


def instructions(db, work):
    ticks = []
    db.set_progress_handler(lambda: ticks.append(None), 10)
    work(db)
    db.set_progress_handler(None, 0)
    return len(ticks)


def test_twenty_times_the_conversations_cost_no_request_twice_the_work(small_and_large):
    costs = {name: [instructions(db, work) for db in small_and_large] for name, work in WORK.items()}
    assert {name: cost for name, cost in costs.items() if cost[1] > 2 * cost[0] + 20} == {}


def test_no_statement_scans_a_table_that_grows(small_and_large):
    db, statements = small_and_large[1], []
    db.set_trace_callback(statements.append)
    for work in WORK.values():
        work(db)
    db.set_trace_callback(None)
    queries = {
        each
        for each in statements
        if re.match(r"\s*(SELECT|DELETE)", each) and re.search(rf"\b({LARGE})\b", each)
    }
    plans = {(query, row[3]) for query in queries for row in db.execute(f"EXPLAIN QUERY PLAN {query}")}
    assert len(queries) > len(WORK)
    assert [each for each in plans if re.match(rf"SCAN ({LARGE})\b", each[1])] == []
    assert [each for each in plans if "DESC LIMIT 6" in each[0] and "TEMP B-TREE" in each[1]] == []
