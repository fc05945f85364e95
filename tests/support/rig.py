"""One partition's engine over real RocksDB, with simulated real time and a list for a repartition topic."""

import msgspec

from streamcpn.store import rocks
from streamcpn.store.envelope import seal, unseal
from streamcpn.store.replica import CHECKPOINT, Replica, Stamp
from streamcpn.stream.clock import Mark, later
from streamcpn.stream.engine import Engine, Times
from streamcpn.stream.parcels import pack
from streamcpn.stream.sheaves import sheaf_kind
from streamcpn.wire.records import StateRecord

TOPIC = "repartition"


def open_database(directory):
    return rocks.open_database(directory, rocks.shared_options(2**20, 2**22))


class Rig:
    def __init__(self, topology, db, sources=2, now=0, memory=2**24):
        self.topology, self.replica, self.now, self.memory = topology, Replica(db), now, memory
        self.marks = {("input", number): Mark("input", number) for number in range(sources)}
        self.log, self.changelog, self.violations, self.states, self.dead_letters = [], [], [], [], []
        self.engine = Engine(topology, self.replica, Times())
        self._oldest = self._read = 0

    def route(self, number, messages=(), drained=False):
        """What a router does with one batch of an input partition."""
        old, times = self.marks["input", number], [message.time for message in messages]
        batch = (self.now, min(times), max(times)) if times else old.last_batch
        newest, drained_at = (
            later(old.newest, max(times, default=None)),
            self.now if drained else old.drained_at,
        )
        mark = self.marks["input", number] = Mark("input", number, newest, drained_at, batch)
        for parcel in [*pack(sheaf_kind()(sorted(messages, key=lambda each: each.time)), 2**20), mark]:
            self.log.append(parcel)
            self._take(len(self.log) - 1)

    def silence(self, duration):
        self.now += duration
        for _, number in self.marks:
            self.route(number, drained=True)
        self.commit()

    def commit(self, slices=10**9):
        engine = self.engine
        reading = engine.clock.reading(self.marks)
        while slices and (piece := engine.release(reading)):
            keys = engine.core.unread(piece.messages)
            engine.table.admit(keys, self.replica.get_many(keys))
            slices = slices - 1 if engine.judge(piece) else 0
        results = self.results = engine.take(2**22)
        self.violations += results.violations
        self.states += [msgspec.json.decode(value, type=StateRecord) for _, value in results.states]
        self.dead_letters += engine.dead_letters
        engine.dead_letters = []
        self.changelog.append(dict(results.changes.records))
        results.changes.records[CHECKPOINT] = seal(engine.times)
        self.replica.apply_soon(results.changes, Stamp("id", len(self.changelog), 0))
        oldest, self._read = engine.waiting.oldest_offset(TOPIC), len(self.log)
        self._oldest = self._read if oldest is None else oldest
        engine.table.committed(self.memory)
        engine.waiting.trim(self.memory)

    def restart(self, topology=None, quarantine=()):
        """From the last commit."""
        self.topology, stored = topology or self.topology, self.replica.get(CHECKPOINT)
        times = unseal(stored, Times) if stored else Times()
        self.engine = Engine(self.topology, self.replica, times, quarantine)
        self.engine.clock.resume(self.now, times.fired)
        for offset in range(self._oldest, len(self.log)):
            self._take(offset, again=offset < self._read)

    @property
    def faults(self):
        return [(each.conversation_id, each.kind) for each in self.violations]

    def _take(self, offset, again=False):
        entry = self.log[offset]
        if isinstance(entry, Mark):
            if not again:
                self.engine.clock.note(entry)
        elif again:
            self.engine.waiting.add_again(entry.open(), len(entry.messages), TOPIC, offset)
        else:
            self.engine.waiting.add_parcel(entry, TOPIC, offset)
