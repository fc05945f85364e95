"""Which conversations can be judged when the history before them is missing."""

from streamcpn.monitor.conversation import Conversation
from streamcpn.monitor.rules import Protocol, Rules
from streamcpn.monitor.verdicts import Violation
from streamcpn.replay.history import History

_OF_A_MISSING_START = ("no-start", "unknown-protocol")


class Trust:
    """A start counts as missing only once any conversation from the unread past would have been forgotten."""

    def __init__(self, history: History, rules: Rules) -> None:
        self._missing_before = history.missing_before
        self._whole_from = history.whole_from
        self._silences = {each.name: _longest_silence(each, rules) for each in rules.protocols}

    @property
    def after(self) -> int | None:
        """The monitor's `trust_after`, which holds for all protocols. Patient ones need longer."""
        return None if self._missing_before is None else self._missing_before + min(self._silences.values())

    def passes_over(self, conversation: Conversation) -> bool:
        headless = conversation.mode == "headless"
        return conversation.silent or self._doubts(conversation.started_at, conversation.protocol, headless)

    def withholds(self, violation: Violation) -> bool:
        headless = violation.kind in _OF_A_MISSING_START
        return self._doubts(violation.started_at, violation.protocol, headless)

    def has_holes(self, started_at: int | None) -> bool:
        return self._whole_from is not None and started_at is not None and started_at < self._whole_from

    def _doubts(self, started_at: int | None, protocol: str | None, headless: bool) -> bool:
        if self.has_holes(started_at):
            return True
        if not headless or self._missing_before is None or started_at is None:
            return False
        silence = self._silences.get(protocol or "") or max(self._silences.values())
        return started_at < self._missing_before + silence


def _longest_silence(protocol: Protocol, rules: Rules) -> int:
    net = protocol.net
    main_flow = (
        each
        for each in net.transitions
        if each.message is not None
        and all(
            net.branch_ends[branch] is not None for out in each.outputs for branch in net.places[out].branch
        )
    )
    may_lie_dormant = any(group.key for group in net.groups) or any(map(protocol.program.repeats, main_flow))
    return (protocol.idle or rules.idle) + max(rules.retention, rules.dormant if may_lie_dormant else 0)
