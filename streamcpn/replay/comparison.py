"""What-if: the conversations that two topologies judge differently."""

from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from itertools import groupby

from msgspec import Struct, field

from streamcpn.replay.scratch import Spool, room_needed
from streamcpn.replay.session import Replay
from streamcpn.wire.records import FORMAT_VERSION, ViolationRecord


class Verdict(Struct):
    """One side's word on a conversation id."""

    statuses: list[str] = field(default_factory=list)
    """One for each use of the id; none if this side does not hear it."""
    errors: int = 0
    warnings: int = 0


class Change(Struct, kw_only=True, tag_field="record", tag="change"):
    conversation_id: str
    before: Verdict
    after: Verdict
    added: list[ViolationRecord]
    removed: list[ViolationRecord]
    format_version: int = FORMAT_VERSION


class _Entry(Struct, array_like=True):
    name: str
    side: int
    conversation_id: str
    what: ViolationRecord | str
    """Or a status."""


def changes(before: Replay, after: Replay) -> Iterator[Change]:
    """By id. Violations are the same if their kind, severity and blame are: times and words may differ."""
    folded = before.topology.rules.ignore_case or after.topology.rules.ignore_case
    with room_needed(), closing(Spool(_Entry)) as entries:
        for side, replay in enumerate((before, after)):
            for records in (replay.states(), replay.violations()):
                for record in records:
                    name = record.conversation_id.casefold() if folded else record.conversation_id
                    what = record if isinstance(record, ViolationRecord) else record.status
                    entries.add(_Entry(name, side, record.conversation_id, what), name=name)
        for _, group in groupby(entries, lambda entry: entry.name):
            if change := _change(list(group)):
                yield change


def _change(entries: list[_Entry]) -> Change | None:
    verdicts = (Verdict(), Verdict())
    violations: tuple[list[ViolationRecord], ...] = ([], [])
    for entry in entries:
        verdict = verdicts[entry.side]
        if isinstance(entry.what, str):
            verdict.statuses.append(entry.what)
        else:
            violations[entry.side].append(entry.what)
            verdict.errors += entry.what.severity == "error"
            verdict.warnings += entry.what.severity != "error"
    added, removed = _lacking(violations[1], violations[0]), _lacking(violations[0], violations[1])
    if not added and not removed and verdicts[0] == verdicts[1]:
        return None
    name = entries[0].conversation_id
    return Change(conversation_id=name, before=verdicts[0], after=verdicts[1], added=added, removed=removed)


def _lacking(these: list[ViolationRecord], others: list[ViolationRecord]) -> list[ViolationRecord]:
    """Those at the same step are paired first, so that of several alike the new one is left."""
    spare = Counter(map(_gist, others))
    at_step = Counter((_gist(each), each.step) for each in others)
    unpaired = []
    for each in these:
        if at_step[_gist(each), each.step]:
            at_step[_gist(each), each.step] -= 1
            spare[_gist(each)] -= 1
        else:
            unpaired.append(each)
    left = []
    for each in unpaired:
        spare[_gist(each)] -= 1
        if spare[_gist(each)] < 0:
            left.append(each)
    return left


def _gist(violation: ViolationRecord) -> tuple[str, str, frozenset[str]]:
    return violation.kind, violation.severity, frozenset(violation.blame)
