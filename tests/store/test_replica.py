"""A judge's changes are held back for a moment, which no reader of the replica may notice."""

from random import Random

import pytest

from streamcpn.store import replica as module
from streamcpn.store.envelope import seal
from streamcpn.store.replica import CONVERSATION, Replica, Row, Stamp
from tests.support.rig import open_database

NAMES = [str(number) for number in range(30)]
KEYS = [CONVERSATION + name.encode() for name in NAMES]


def row(due):
    return None if due is None else seal(Row(due, (), b""))


def assert_holds(replica, dues, start=0, end=100):
    assert replica.get_many(KEYS) == list(map(replica.get, KEYS)) == [row(dues.get(name)) for name in NAMES]
    timers = [(due, name) for name, due in dues.items() if due is not None and start <= due < end]
    assert list(replica.timers(start, end)) == sorted(timers)


@pytest.mark.parametrize("seed", range(10))
def test_reads_see_every_commit_and_the_disk_is_always_at_one_of_them(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(module, "_MOST_HELD", 12)
    monkeypatch.setattr(module, "_LONGEST_HOLD_SECONDS", 3600)
    chance, history, behind = Random(seed), [{}], 0
    with open_database(tmp_path) as db:
        replica = Replica(db)
        replica.apply(replica.indexed({}), Stamp("topic", 0, 0))
        for offset in range(1, 100):
            changed = chance.sample(NAMES, chance.choice([0, 1, 3, 3, 3, 20]))
            dues = {name: chance.choice([None, chance.randrange(100)]) for name in changed}
            changes = replica.indexed({CONVERSATION + name.encode(): row(due) for name, due in dues.items()})
            replica.apply_soon(changes, Stamp("topic", offset, 0))
            history.append(history[-1] | dues)
            start = chance.randrange(20)
            assert_holds(replica, history[-1], start, start + chance.randrange(20))
            after_a_crash = Replica(db)
            assert_holds(after_a_crash, history[after_a_crash.stamp.offset])
            behind += after_a_crash.stamp.offset < offset
    assert behind > 20


@pytest.mark.parametrize(("limit", "value"), [("_LONGEST_HOLD_SECONDS", 0), ("_MOST_HELD_BYTES", 15)])
def test_changes_are_held_for_a_limited_time_and_up_to_a_limited_size(tmp_path, monkeypatch, limit, value):
    monkeypatch.setattr(module, limit, value)
    with open_database(tmp_path) as db:
        replica = Replica(db)
        for offset in (1, 2):
            replica.apply_soon(replica.indexed({b"k": bytes(10)}), Stamp("topic", offset, 0))
        assert Replica(db).stamp.offset == 2
