"""The extension's sheaves and indexer against Python's, and the switch between them."""

import sys
from random import Random

import pytest
import streamcpn_native

from streamcpn import native
from streamcpn.errors import StreamCPNError
from streamcpn.net.message import Message
from streamcpn.store.envelope import seal
from streamcpn.store.formats import DamagedValueError, NewerFormatError
from streamcpn.store.replica import TIMER, Replica, Row, Stamp
from streamcpn.stream.indexing import Indexing
from streamcpn.stream.parcels import Parcel, pack
from streamcpn.stream.sheaves import Sheaf
from tests.native.test_reader import record
from tests.native.twins import switched
from tests.support.rig import open_database

KINDS = (Sheaf, streamcpn_native.Sheaf)
CONTENTS = [
    None,
    "x" * 300,
    -(2**40),
    2.5,
    {"time": [1, {"lane": None}], "b": True},
    list(range(70_000))[::4000],
]


def some_messages(chance, count):
    return [
        Message(chance.choice(["c", "C", "ß", "SS", "d"]), "x", chance.randrange(-3, 9), content=chance.choice(CONTENTS), lane=chance.choice(["", "a", "é", "ab"]), sequence=chance.randrange(3), message_id=str(number))
        for number in range(count)
    ]  # fmt: skip


@pytest.mark.parametrize("seed", range(30))
def test_sheaves_sort_cut_merge_and_spread_alike(seed):
    def play(kind):
        chance = Random(seed)
        sheaves = [kind.unsealed(seal(some_messages(chance, chance.randrange(30)))) for _ in range(3)]
        for each in sheaves:
            each.extend(some_messages(chance, 2))
            each.sort()
        found = [kind.nth_time(sheaves, count, before) for count in (1, 5, 40, 200) for before in (-3, 2, 99)]
        first = kind.merged([each.take(each.count_before(4)) for each in sheaves])
        found += [(list(each), each.sealed()) for each in (first, *sheaves)]
        return found + [list(each) for each in first.spread(3, ignore_case=bool(seed % 2))]

    assert play(streamcpn_native.Sheaf) == play(Sheaf)


@pytest.mark.parametrize("kind", KINDS)
def test_only_the_message_that_cannot_be_stored_becomes_a_dead_letter(kind):
    heard = [
        Message("c", "x", time, content=content)
        for time, content in enumerate([1, 2**70, object(), "x" * 999])
    ]
    *parcels, unstorable, large = pack(kind(heard), 500)
    assert [message for each in parcels for message in kind.unsealed(each.messages)] == heard[:2]
    assert {type(each) for each in parcels} == {Parcel}
    assert ("cannot be stored" in unstorable.reason, "500 bytes" in large.reason) == (True, True)


@pytest.mark.parametrize("kind", KINDS)
def test_a_message_with_bytes_from_a_plug_in_is_carried(kind):
    heard = [Message("c", "x", 1, content=[b"bytes"])]
    assert list(kind.unsealed(kind(heard).sealed())) == heard


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("data", "error"),
    [(b"", DamagedValueError), (seal([Message("c", "x", 1)])[:-1], DamagedValueError), (b"\x01m\xdd\xff\xff\xff\xff", DamagedValueError), (seal([{"time": 1}]), DamagedValueError), (b"\x02m\x90", NewerFormatError)],
)  # fmt: skip
def test_a_damaged_sheaf_is_named_so(kind, data, error):
    with pytest.raises(error):
        list(kind.unsealed(data))


@pytest.mark.parametrize(("switch", "to_come"), [("off", None), ("on", None), ("on", 1), ("on", 2000)])
def test_a_restored_copy_has_one_timer_for_each_conversation(tmp_path, switch, to_come):
    chance, latest = Random(1), {}
    with open_database(tmp_path) as db, switched(switch):
        indexing = Indexing(replica := Replica(db), to_come)
        for offset in range(20):
            records = [record(b"x", key=key) for key in (None, b"", b"k")]
            for _ in range(100):
                name, due = f"é{chance.randrange(500)}", chance.choice([None, -5, 7, chance.randrange(2**60)])
                records.append(record(due and seal(Row(due, (1, 2), b"body")), key=b"c" + name.encode()))
                latest[name] = due
            replica.apply(indexing.changes(records), Stamp("topic", offset, 0))
        assert list(replica.timers(-99, 2**62)) == sorted((due, name) for name, due in latest.items() if due)
        assert sum(key[:1] == b"c" for key in db.keys()) == sum(key[:1] == TIMER for key in db.keys())  # noqa: SIM118
        with pytest.raises(NewerFormatError):
            indexing.changes([record(b"\x02m", key=b"cnew")])


@pytest.fixture
def unchecked(monkeypatch):
    for name in ("_is_installed", "_check_fit"):
        monkeypatch.setattr(native, name, getattr(native, name).__wrapped__)


@pytest.mark.parametrize(("switch", "is_used"), [("", True), ("auto", True), ("on", True), ("off", False)])
def test_it_is_used_unless_it_is_switched_off(switch, is_used):
    with switched(switch):
        assert native.is_in_use() is is_used


def test_without_it_python_does_the_work_unless_it_is_demanded(unchecked, monkeypatch):
    monkeypatch.setitem(sys.modules, "streamcpn_native", None)
    with switched("auto"):
        assert not native.is_in_use()
    with switched("on"), pytest.raises(StreamCPNError, match=r"cannot load.*\n.*pip install \./native"):
        native.is_in_use()


def test_an_extension_of_another_release_is_refused(unchecked, monkeypatch):
    monkeypatch.setattr(streamcpn_native, "VERSION", "0.0.1")
    with switched("auto"), pytest.raises(StreamCPNError, match=r"extension 0\.0\.1 does not fit"):
        native.is_in_use()


def test_a_misspelt_switch_is_refused():
    with switched("no"), pytest.raises(StreamCPNError, match="auto, on or off, not 'no'"):
        native.is_in_use()
