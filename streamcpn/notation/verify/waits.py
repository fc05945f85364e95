"""Messages that are owed with no deadline, so that only the idle limit notices their absence."""

from collections.abc import Iterator

from streamcpn.notation.verify.findings import Finding, few, finding, spelt
from streamcpn.notation.verify.offers import Hearsay
from streamcpn.notation.verify.space import Space


def open_waits(flows: list[Hearsay]) -> Iterator[Finding]:
    """All of a protocol's in one finding, since most protocols have many. The main flow comes first."""
    messages, waits = flows[0].messages, dict[int, tuple[Space, int]]()
    for flow in flows:
        for number in flow.reachable():
            offers, may_end = flow.outlook(number)
            if may_end or (flow is flows[0] and number == 0):
                continue
            for offer in [offer for offer in offers if not offer.optional] or offers:
                inscription = messages[offer.message].inscription
                if inscription.deadline is None and inscription.report is None:
                    waits.setdefault(offer.message, (flow.space, number))
    if waits:
        places = [messages[index] for index in waits]
        space, number = next(iter(waits.values()))
        summary = f"nothing bounds the wait for {few(map(spelt, places))}"
        hint = "add `{within 30s}`; otherwise only a message's reply_by or the idle limit ends the wait"
        lines = [place.where for place in places]
        yield finding("no-deadline", "info", lines, summary, hint, space.trace_to(number))
