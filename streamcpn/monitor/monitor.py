"""Many conversations, and the two ways in: messages, and time advancing."""

from collections import Counter
from collections.abc import Callable, Iterable
from hashlib import blake2b
from itertools import compress, count, pairwise
from operator import attrgetter, ne

import msgspec

from streamcpn.monitor import lifespan
from streamcpn.monitor.conversation import Conversation
from streamcpn.monitor.faults import Fault
from streamcpn.monitor.judge import Judge, Ruling
from streamcpn.monitor.rules import Rules
from streamcpn.monitor.shortcuts import Shortcuts
from streamcpn.monitor.snapshot import snapshot
from streamcpn.monitor.stores import MemoryStore, Store
from streamcpn.monitor.ties import rule_on_instant
from streamcpn.monitor.verdicts import LISTED, Output, Violation
from streamcpn.net.message import Message

END_OF_TIME = 2**63 - 1
_LONGEST_THREAD = 200
_time_of = attrgetter("time")


def _instants(messages: list[Message]) -> list[int]:
    """Where each run of equal times starts, and where the last one ends."""
    times = list(map(_time_of, messages))
    return [*compress(count(), map(ne, times, [None, *times])), len(times)]


class Monitor:
    """Never blocks, and raises only what its store raises.

    With `every_step` there is a state for each message, not just the newest. A conversation that is first
    heard before `trust_after` and lacks its start is passed over in silence. `on_leave` is given each
    conversation as it is forgotten or replaced; with it, states are output only for `every_step`.
    """

    def __init__(
        self,
        rules: Rules,
        store: Store | None = None,
        clock: int | None = None,
        every_step: bool = False,
        trust_after: int | None = None,
        on_leave: Callable[[Conversation], None] | None = None,
    ) -> None:
        self.rules = rules
        self.store: Store = MemoryStore() if store is None else store
        self.clock = clock
        self._every_step = every_step
        self._on_leave = on_leave
        self._judge = Judge(rules, trust_after)
        self._shortcuts = Shortcuts(rules)
        self._output = Output([], [], [], [])
        self._changed: dict[str, Conversation] = {}

    def feed(self, messages: Iterable[Message]) -> None:
        """Take messages in order of time, ties in source order, with all of one instant in the same call."""
        heard = list(messages)
        for start, end in pairwise(_instants(heard)):
            self._take_instant(heard[start:end])
        if self.clock is not None:
            self.advance(self.clock)

    def advance(self, clock: int) -> None:
        """Promise that no message before `clock` is to come, and fire the timers due by then."""
        if self.clock is not None and clock < self.clock:
            clock = self.clock
        self.clock = clock
        while (key := self.store.pop_due(clock)) is not None:
            self._wake(key)

    def finalize(self) -> None:
        """The input is all there will ever be."""
        self.advance(END_OF_TIME)

    def take(self) -> Output:
        """What has happened since the last call."""
        for conversation in self._changed.values():
            self._publish(conversation)
        output, self._output, self._changed = self._output, Output([], [], [], []), {}
        return output

    def _take_instant(self, heard: list[Message]) -> None:
        time, key_of = heard[0].time, self.rules.key
        if self.clock is not None and time < self.clock:
            for message in heard:
                key = key_of(message.conversation_id)
                self._accept(key, [self._judge.rule(self.store.get(key), message, late=True)], late=True)
            return
        self.advance(time)
        if len(heard) == 1:
            self._take_one(key_of(heard[0].conversation_id), heard[0])
            return
        by_key: dict[str, list[Message]] = {}
        for message in heard:
            by_key.setdefault(key_of(message.conversation_id), []).append(message)
        for key, tied in by_key.items():
            self._take_one(key, tied[0]) if len(tied) == 1 else self._take_tied(key, tied)

    def _wake(self, key: str) -> None:
        if (before := self.store.get(key)) is None:
            return
        if before.status != "open":
            self.store.delete(key)
            self._leave(key, before)
            self._output.forgotten.append(before.id)
            return
        final = self.clock == END_OF_TIME
        now, faults = (None if final else self._shortcuts.fire(before)) or lifespan.fire(
            before, self.rules, final
        )
        lifespan.pardon(now, faults, self.rules)
        self._shortcuts.prepare(now)
        self.store.put(key, now)
        ids: Counter[bytes] = Counter()
        for fault in faults:
            self._report(now, fault, before.due, None, ids, by_step=True)
        if faults or now.status != before.status:
            self._note_change(key, now, None)

    def _take_one(self, key: str, message: Message) -> None:
        before = self.store.get(key)
        ruling = self._shortcuts.take(before, message)
        if ruling is None or ruling.faults:
            self._accept(key, [ruling or self._judge.rule(before, message)], late=False)
            return
        now = ruling.conversation
        if ruling.waited is not None:
            self._output.responses.append((now.protocol or "", ruling.waited))
        if self._every_step or self._on_leave is None:
            self._note_change(key, now, message)
        self.store.put(key, now)

    def _take_tied(self, key: str, tied: list[Message]) -> None:
        """By shortcuts if they leave no fault and no doubt; else in the order that the judge finds best."""
        before = now = self.store.get(key)
        rulings = []
        for message in tied:
            ruling = self._shortcuts.take(now, message)
            if ruling is None or ruling.faults or ruling.doubtful:
                rulings = rule_on_instant(self._judge, before, tied)
                break
            now = ruling.conversation
            rulings.append(ruling)
        self._accept(key, rulings, late=False)

    def _accept(self, key: str, rulings: list[Ruling], late: bool) -> None:
        ids: Counter[bytes] | None = None
        for ruling in rulings:
            now, message = ruling.conversation, ruling.message
            if ruling.replaced:
                if not self._every_step or ruling.replaced.status == "abandoned":
                    self._note_change(key, ruling.replaced, None)
                self._leave(key, ruling.replaced)
            for fault in ruling.faults:
                ids = Counter() if ids is None else ids
                self._report(now, fault, message.time, message, ids, by_step=late or not message.timed)
            if ruling.waited is not None and now.protocol:
                self._output.responses.append((now.protocol, ruling.waited))
            self._note_change(key, now, message)
        self._shortcuts.prepare(rulings[-1].conversation)
        self.store.put(key, rulings[-1].conversation)

    def _note_change(self, key: str, now: Conversation, message: Message | None) -> None:
        if self._every_step:
            self._publish(now, message)
        elif self._on_leave is None:
            self._changed[key] = now

    def _leave(self, key: str, conversation: Conversation) -> None:
        """Give a conversation's last state before another takes its key."""
        if self._on_leave:
            self._on_leave(conversation)
        if (last := self._changed.pop(key, None)) is not None:
            self._publish(last)

    def _publish(self, conversation: Conversation, message: Message | None = None) -> None:
        if not conversation.silent:
            self._output.states.append(snapshot(conversation, self.rules, message))

    def _report(
        self,
        now: Conversation,
        fault: Fault,
        time: int,
        message: Message | None,
        ids: Counter[bytes],
        by_step: bool,
    ) -> None:
        at = time if fault.at is None else fault.at
        # The step stays out of the id where it depends on how partitions happened to order a tie.
        cause = message and (message.time, message.performative, message.sender, message.receivers)
        facts = (self.rules.key(now.id), now.started_at, now.twin, fault.kind, at, fault.blame, cause)
        identity = msgspec.json.encode((*facts, now.step if by_step else None))
        ids[identity] += 1
        violation = Violation(
            id=blake2b(identity + b"%d" % ids[identity], digest_size=16).hexdigest(),
            conversation_id=now.id,
            protocol=now.protocol,
            protocol_version=now.protocol_version,
            kind=fault.kind,
            severity=fault.severity,
            at=at if now.timed else None,
            step=now.step,
            blame=fault.blame[:LISTED],
            summary=fault.summary,
            expected=fault.expected[:LISTED],
            message=message,
            places=fault.places[:LISTED],
            started_at=now.started_at if now.timed else None,
            threads=tuple(name[:_LONGEST_THREAD] for name in fault.threads[:LISTED]),
            instance=now.instance(self.rules.key(now.id)),
        )
        self._output.violations.append(violation)
