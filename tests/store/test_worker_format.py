"""What a worker of format 1 left in Kafka stays readable. `python -m tests.store.test_worker_format` made it."""

import json
import tempfile
from pathlib import Path

import pytest

from streamcpn.store.envelope import FORMAT_VERSION, seal, unseal
from streamcpn.store.formats import DamagedValueError, NewerFormatError
from streamcpn.store.replica import CHECKPOINT, Replica, Stamp
from streamcpn.stream.clock import Mark
from streamcpn.stream.feeds import Cursor
from streamcpn.stream.intake import Position
from streamcpn.stream.judge import Checkpoint, Layout
from streamcpn.stream.parcels import Parcel, pack
from streamcpn.stream.sheaves import Sheaf, partition_of
from streamcpn.times import SECOND
from streamcpn.topology.loader import load_topology
from streamcpn.wire.skew import LaneState
from tests.native.twins import switched
from tests.support.rig import Rig, open_database
from tests.support.traffic import at, messages

FIXTURE = Path(__file__).with_name("worker-format-1.json")
UNNUMBERED = FIXTURE.with_name("worker-format-1-unnumbered.json")
"""Its conversation carries its own shape."""
OPENING = "a>b,c cfp @0 by=5 protocol=fipa-contract-net; b>a propose @1"
WAITING = messages('a>b reject-proposal @6 {"why": [1, 2.5, null]}')
MARK = Mark("input", 0, at(6), at(7), (at(6), at(6), at(6)))
POSITION = Position("topic", 3, MARK, LaneState(at(6), at(6), "c1", held=[(WAITING[0], at(6))]))


def stored(path=FIXTURE):
    fixture = json.loads(path.read_text())
    return {
        part: {key: bytes.fromhex(value) for key, value in records.items()}
        for part, records in fixture.items()
    }


@pytest.mark.parametrize("switch", ["on", "off"])
@pytest.mark.parametrize("path", [FIXTURE, UNNUMBERED])
def test_a_conversation_of_format_1_finishes_although_its_protocol_is_gone(tmp_path, path, switch):
    changelog = {key.encode(): value for key, value in stored(path)["changelog"].items()}
    checkpoint = unseal(changelog[CHECKPOINT], Checkpoint)
    assert checkpoint.cursors == {"repartition": Cursor(Position("topic", 9), 8)}
    with open_database(tmp_path) as db, switched(switch):
        replica = Replica(db)
        replica.apply(replica.indexed(changelog | {CHECKPOINT: seal(checkpoint.times)}), Stamp("topic", 4, 0))
        rig = Rig(load_topology("paper"), db, 1, now=at(6))
        rig.restart()
        rig.route(0, list(unseal(stored()["topics"]["repartition"], Parcel).open()))
        rig.silence(3 * SECOND)
    assert [(each.kind, each.blame, each.at) for each in rig.violations] == [
        ("deadline-missed", ("c",), at(5))
    ]
    assert (rig.states[-1].protocol, rig.states[-1].step, rig.states[-1].status) == (
        "fipa-contract-net",
        3,
        "completed",
    )


def test_the_internal_topics_of_format_1_read_as_they_were_written():
    parcel = unseal(stored()["topics"]["repartition"], Parcel)
    assert (parcel.marks, parcel.least, parcel.count, list(parcel.open())) == ([MARK], at(6), 1, WAITING)
    assert unseal(stored()["topics"]["positions"], Position) == POSITION
    assert [partition_of(key, 12) for key in ("c1", "order-17", "größe")] == [5, 8, 5]


def test_a_newer_format_is_refused_by_name_and_nothing_of_its_batch_is_applied(tmp_path):
    newer = bytes([FORMAT_VERSION + 1]) + stored()["changelog"]["cc1"][1:]
    with open_database(tmp_path) as db:
        with pytest.raises(NewerFormatError, match=f"format {FORMAT_VERSION + 1}.*run the newer release"):
            Replica(db).apply(Replica(db).indexed({b"l": b"x", b"cc1": newer}), Stamp("topic", 1, 0))
        assert list(db.keys()) == []


@pytest.mark.parametrize("value", [b"", b'{"a": 1}', b"hello", b"\x01m\xc1", b"\x01m\x91\x05"])
def test_what_no_release_wrote_is_called_damaged(value):
    with pytest.raises(DamagedValueError):
        unseal(value, Parcel)


def write_fixture():
    with tempfile.TemporaryDirectory() as directory, open_database(directory) as db:
        rig = Rig(load_topology(Path("topologies/fipa")), db, 1, now=at(1))
        rig.route(0, messages(OPENING))
        rig.silence(3 * SECOND)
    checkpoint = Checkpoint(
        Layout(False, True, 4), {"repartition": Cursor(Position("topic", 9), 8)}, rig.engine.times
    )
    (parcel,) = pack(Sheaf(WAITING), 2**20)
    parcel.marks.append(MARK)
    changelog = {
        key.decode(): value.hex()
        for key, value in (rig.changelog[0] | {CHECKPOINT: seal(checkpoint)}).items()
    }
    topics = {"repartition": seal(parcel).hex(), "positions": seal(POSITION).hex()}
    FIXTURE.write_text(json.dumps({"changelog": changelog, "topics": topics}, indent=1) + "\n")


if __name__ == "__main__":
    write_fixture()
