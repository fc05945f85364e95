"""The words on a picture."""

from streamcpn.net.model import Bound, Count, Group, Inscription, Net, Require, Settle, Transition
from streamcpn.notation.draw.picture import Figure
from streamcpn.times import format_duration


def transition_figure(net: Net, transition: Transition) -> Figure:
    notes = _conditions(transition)
    if transition.message is None:
        return Figure("transition", notes=tuple(notes))
    message = net.messages[transition.message]
    parties = f"{message.sender or 'anyone'} → {message.receiver or 'anyone'}"
    return Figure(
        "transition",
        " | ".join(message.kinds),
        parties if message.sender or message.receiver else "",
        (*notes, *_demands(message.inscription)),
        reported=message.inscription.report is not None,
    )


def group_title(group: Group) -> str:
    title = f"for each {group.name}"
    if group.members:
        title += f" in {group.members}"
    if group.key:
        title += f" by {group.key}"
    if (group.least, group.most) != (1, None):
        title += f" {{{group.least}..{'*' if group.most is None else group.most}}}"
    return title


def _conditions(transition: Transition) -> list[str]:
    notes = []
    for action in transition.actions:
        match action:
            case Require():
                notes.append(f"{'if' if action.value else 'unless'} {action.condition}")
            case Count() if action.most is not None:
                notes.append(f"count up to {action.most}")
            case Settle() if action.least:
                notes.append(f"once counted to {action.least}")
    if transition.resets and set(transition.during) <= set(transition.resets):
        notes.append("interrupts")
    return notes


def _demands(inscription: Inscription) -> list[str]:
    report, delivery = inscription.report, inscription.delivered_within
    demands = (
        report and f"{report.severity}: {report.kind}",
        inscription.deadline and _moment(inscription.deadline, "within", "of", "by"),
        inscription.not_before and _moment(inscription.not_before, "after", "from", "not before"),
        inscription.after_answers and f"after all answer {inscription.after_answers}",
        delivery is not None and f"delivered within {format_duration(delivery)}",
        inscription.most_in_all is not None and f"at most {inscription.most_in_all} in all",
        inscription.last_resort and "as a last resort",
        inscription.guard and f"[{inscription.guard}]",
        *(f"checks for {kind}" for kind in dict.fromkeys(each.report.kind for each in inscription.checks)),
    )
    return [demand for demand in demands if isinstance(demand, str)]


def _moment(bound: Bound, lead: str, link: str, exact: str) -> str:
    if bound.base and not bound.offset:
        return f"{exact} {bound.base}"
    since = f" {link} {bound.base.removesuffix('.timestamp')}" if bound.base else ""
    return f"{lead} {format_duration(bound.offset)}{since}"
