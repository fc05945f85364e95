"""Seeded Contract Nets, a fifth of them faulty, with ties and with disorder."""

from streamcpn.times import MILLISECOND, MINUTE, SECOND, format_time, parse_time

LONG_AGO = parse_time("2025-01-01T00:00:00Z")
MESSAGES_EACH = 8
UNHURRIED = "time: {grace: 5m, idle: 3m, retention: 3m}"
"""No pause of a test is as long as this grace, so only `ticks` move the clock."""
LAST_TIMER = 20 * MINUTE
"""After a conversation's last message."""


def message(conversation, performative, sender, receivers, time, by=None, protocol="fipa-request", **more):
    fields = {
        "performative": performative,
        "sender": sender,
        "receivers": receivers.split(),
        "conversation_id": conversation,
    }
    deadline = {"reply_by": format_time(by)} if by else {}
    return fields | {"protocol": protocol, "timestamp": format_time(time)} | deadline | more


def request(conversation, time, by=None, **more):
    return message(conversation, "request", "client", "server", time, by, **more)


def reply(conversation, time, performative="inform", **more):
    return message(conversation, performative, "server", "client", time, **more)


def ticks(time, partitions=4):
    """One for each partition. Their own conversation ids begin with `tick`."""
    return [request(f"tick-{time}-{number}", time) for number in range(partitions)]


def contract_nets(random, count, start, spacing, prefix, disorder=MINUTE):
    """In an order of arrival that strays from the order of time by `disorder` at most."""
    messages = []
    for number in range(count):
        messages += _contract_net(random, f"{prefix}{number}", start + number * spacing)
    arrivals = [time + random.choice((0, 0, 0, random.randrange(disorder + 1))) for time, _ in messages]
    return [each for _, (_, each) in sorted(zip(arrivals, messages, strict=True), key=lambda pair: pair[0])]


def _contract_net(random, name, time):
    fault = random.choice(["silent", "late", "stranger", "twice", "headless", "unfinished", *[None] * 24])
    buyer, sellers = (
        f"buyer{random.randrange(9)}",
        [f"seller{number}" for number in random.sample(range(20), 3)],
    )
    deadline, said = time + MINUTE, []

    def say(performative, sender, receivers, at, by=None):
        content = {"price": random.randrange(100)}
        said.append(
            (at, message(name, performative, sender, receivers, at, by, "fipa-contract-net", content=content))
        )

    def soon(after):
        return after + random.choice((0, SECOND, random.randrange(50_000) * MILLISECOND))

    if fault != "headless":
        say("cfp", buyer, " ".join(sellers), time, deadline)
    for seller in sellers[:2]:
        say("propose", seller, buyer, soon(time))
    if fault != "silent":
        say(
            "propose",
            "stranger" if fault == "stranger" else sellers[2],
            buyer,
            soon(deadline if fault == "late" else time),
        )
    time = soon(max(at for at, _ in said) if fault in (None, "twice") else deadline + MINUTE)
    for seller in sellers[: 2 if fault in ("silent", "stranger") else 3]:
        say("accept-proposal" if seller == sellers[0] else "reject-proposal", buyer, seller, time)
    for _ in range({"unfinished": 0, "twice": 2}.get(fault, 1)):
        say("inform", sellers[0], buyer, time := soon(time))
    return said
