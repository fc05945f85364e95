"""A partition stores each shape once, under a number."""

import pytest

from streamcpn.store import catalogue
from streamcpn.store.formats import DamagedValueError
from streamcpn.store.replica import CONVERSATION, SHAPE
from streamcpn.times import DAY, SECOND
from streamcpn.topology.loader import load_topology
from tests.native.twins import switched
from tests.support.rig import Rig, open_database
from tests.support.traffic import START, messages


@pytest.fixture
def db(tmp_path):
    with open_database(tmp_path) as opened:
        yield opened


@pytest.fixture(params=["on", "off"])
def rig(request, db):
    with switched(request.param):
        yield Rig(load_topology("fipa"), db, 1, now=START, memory=0)


def say(rig, script):
    rig.route(0, messages(script, "fipa-contract-net"))
    rig.silence(20 * SECOND)


def stored(rig, db, prefix):
    rig.replica.write_held()
    return {key: value for key, value in db.items() if key[:1] == prefix}


def blamed(rig):
    rig.silence(DAY)
    return sorted((each.conversation_id, *each.blame) for each in rig.violations)


def test_conversations_of_one_shape_share_it_over_a_restart(rig, db):
    say(rig, "a>b,c,d cfp @0 by=500 in=one")
    rig.restart()
    say(rig, "e>f,g,h cfp @30 by=500 in=two")
    (shape,) = stored(rig, db, SHAPE).values()
    assert [len(row) < len(shape) for row in stored(rig, db, CONVERSATION).values()] == [True, True]
    assert blamed(rig) == [*(("one", each) for each in "bcd"), *(("two", each) for each in "fgh")]
    assert stored(rig, db, SHAPE) == {}


def test_a_number_that_is_given_again_stands_for_the_new_shape(rig, db):
    say(rig, "a>b cfp @0 by=500 in=one")
    before = stored(rig, db, SHAPE)
    rig.silence(DAY)
    say(rig, "a>c,d cfp @90000 by=90500 in=two")
    after = stored(rig, db, SHAPE)
    assert (after.keys() == before.keys(), after == before) == (True, False)
    say(rig, "a>e cfp @90030 by=90500 in=three")
    assert blamed(rig) == [("one", "b"), ("three", "e"), ("two", "c"), ("two", "d")]


def test_shapes_past_the_limit_stay_in_their_conversations(rig, db, monkeypatch):
    monkeypatch.setattr(catalogue, "_MOST_SHAPE_BYTES", 200)
    rig.restart()
    say(rig, "a>b cfp @0 by=500 in=one; a>c,d cfp @1 by=500 in=two")
    assert len(stored(rig, db, SHAPE)) == 1
    rig.restart()
    assert blamed(rig) == [("one", "b"), ("two", "c"), ("two", "d")]


def test_a_missing_shape_is_damage(rig, db):
    say(rig, "a>b cfp @0 by=500")
    del db[next(iter(stored(rig, db, SHAPE)))]
    with pytest.raises(DamagedValueError):
        rig.restart()


def test_a_number_that_no_shape_has_is_damage(rig, db):
    say(rig, "a>b cfp @0 by=500")
    ((key, row),) = stored(rig, db, CONVERSATION).items()
    numbered = b"\x90\x94\x00"
    assert row.count(numbered) == 1
    db[key] = row.replace(numbered, b"\x90\x94\x07")
    rig.restart()
    with pytest.raises(DamagedValueError, match="shape 7"):
        rig.silence(DAY)
