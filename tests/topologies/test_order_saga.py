import json

import pytest

from streamcpn.net.message import Origin
from streamcpn.times import SECOND, format_time
from streamcpn.wire.raw import RawRecord
from tests.support.jsonrpc import findings, replay_sample, topology
from tests.support.traffic import START, judge

SERVICES = {"order": "orders", "stock": "inventory", "payment": "payments", "shipment": "shipping"}
PAID = "order.placed stock.reserved payment.taken"


def record(word, id, time, binary):
    """A word is a type, then perhaps `=AMOUNT`, `@SOURCE` or `#ID`."""
    word, _, repeated = word.partition("#")
    word, _, source = word.partition("@")
    kind, _, amount = word.partition("=")
    topic = SERVICES[kind.partition(".")[0]]
    event = {
        "specversion": "1.0",
        "id": repeated or str(id),
        "type": f"com.example.{kind}",
        "source": f"/shop/{source or topic}",
        "time": format_time(time),
        "correlationid": "o1",
    }
    data = {"total": 20, "amount": int(amount or 20)}
    headers = tuple((f"ce_{name}", value.encode()) for name, value in event.items()) if binary else ()
    return RawRecord(
        json.dumps(data if binary else event | {"data": data}).encode(),
        b"other",
        headers,
        None,
        Origin(topic=topic),
    )


def judge_saga(script, binary):
    """Events come a second apart; a number waits that many seconds more."""
    saga, time, heard = topology("order-saga"), START, []
    for id, word in enumerate(script.split()):
        time += SECOND * (int(word) if word.isdigit() else 1)
        if not word.isdigit():
            raw = record(word, id, time, binary(id))
            heard += saga.decoder(raw.origin.topic).decode(raw)
    return judge(saga.rules, heard)


@pytest.mark.parametrize(
    "binary", [lambda _: True, lambda _: False, lambda id: id % 2], ids=["binary", "structured", "mixed"]
)
@pytest.mark.parametrize(
    ("script", "expected"),
    [
        (f"{PAID} order.viewed 90000 shipment.dispatched order.completed", ""),
        ("order.placed stock.unavailable order.cancelled", ""),
        ("order.placed stock.reserved payment.declined order.cancelled stock.released", ""),
        (f"{PAID} shipment.failed order.cancelled payment.refunded stock.released", ""),
        (f"{PAID} shipment.failed order.cancelled stock.released payment.refunded", ""),
        ("order.placed order.cancelled", ""),
        ("order.placed stock.reserved@other order.cancelled stock.released", "wrong-party other"),
        (f"{PAID} order.cancelled shipment.failed stock.released payment.refunded", ""),
        ("order.placed order.cancelled stock.reserved stock.released", ""),
        ("order.placed stock.reserved order.cancelled stock.released payment.taken payment.refunded", ""),
        ("order.placed stock.reserved order.cancelled payment.declined stock.released", ""),
        ("order.placed 28 stock.reserved payment.declined order.cancelled stock.released", ""),
        (
            "order.placed 29 stock.reserved payment.taken shipment.dispatched order.completed",
            "deadline-missed inventory",
        ),
        (
            "order.placed stock.reserved stock.reserved#1 payment.taken shipment.dispatched order.completed",
            "duplicate? inventory",
        ),
        ("order.placed stock.reserved", "deadline-missed payments"),
        ("order.placed stock.reserved 70 order.cancelled stock.released", "deadline-missed payments"),
        (
            "order.placed stock.reserved 70 payment.declined order.cancelled stock.released",
            "deadline-missed payments",
        ),
        (
            "order.placed stock.reserved 70 order.cancelled",
            "deadline-missed payments; deadline-missed inventory",
        ),
        ("order.placed stock.reserved payment.declined", "deadline-missed orders"),
        (f"{PAID} shipment.failed order.cancelled stock.released", "deadline-missed payments"),
        (f"{PAID} shipment.failed order.cancelled", "deadline-missed inventory; deadline-missed payments"),
        (
            "order.placed stock.reserved order.cancelled stock.released payment.taken",
            "deadline-missed payments",
        ),
        (f"{PAID} payment.taken shipment.dispatched order.completed", "unexpected-message payments"),
        (
            "order.placed stock.reserved payment.declined order.cancelled payment.refunded stock.released",
            "unexpected-message payments",
        ),
        (
            "order.placed stock.reserved payment.taken=25 shipment.dispatched order.completed",
            "wrong-amount payments",
        ),
        (f"{PAID} order.cancelled payment.refunded=5 stock.released", "wrong-amount payments"),
        (
            f"{PAID} order.cancelled shipment.dispatched payment.refunded stock.released",
            "shipped-after-cancel shipping",
        ),
        (
            "order.placed stock.reserved payment.taken@orders shipment.dispatched order.completed",
            "wrong-party orders",
        ),
        (
            "order.placed stock.reserved shipment.dispatched payment.taken order.completed",
            "unexpected-message shipping",
        ),
        (f"{PAID} shipment.dispatched order.completed stock.released", "after-end inventory"),
        ("payment.taken shipment.dispatched order.completed", "no-start payments"),
    ],
)
def test_a_saga_gets_its_verdict_in_either_content_mode(script, expected, binary):
    assert findings(judge_saga(script, binary)) == expected


def test_the_sample_shows_its_faults_and_no_others():
    assert replay_sample("order-saga") == ["order-3 deadline-missed", "order-4 wrong-amount"]
