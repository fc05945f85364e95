import pytest

from tests.support.jsonrpc import (
    capture_rows,
    check_capture,
    findings,
    judge_lines,
    judge_session,
    replay_sample,
)
from tests.support.paths import DATA

META = "io.modelcontextprotocol/"
MODERN = {f"{META}protocolVersion": "2026-07-28", f"{META}clientCapabilities": {}}
HOUR = 3_600


def client(message):
    return ("client", "server", message)


def server(message):
    return ("server", "client", message)


def rpc(**members):
    return {"jsonrpc": "2.0", **members}


def ask(id, method="tools/call", by=client, token=None, meta=None, **params):
    meta = (meta or {}) | ({} if token is None else {"progressToken": token})
    return by(rpc(id=id, method=method, params={"_meta": meta, **params}))


def ask26(id, method="tools/call", meta=None, **params):
    return ask(id, method, meta=MODERN | (meta or {}), **params)


def ok(id, by=server, **result):
    return by(rpc(id=id, result=result))


def ok26(id, **result):
    return ok(id, **{"resultType": "complete"} | result)


def fail(id, by=server):
    return by(rpc(id=id, error={"code": -32601, "message": "no"}))


def note(method, by=server, **params):
    return by(rpc(method=f"notifications/{method}", params=params))


def progress(token, value, by=server):
    return note("progress", by, progressToken=token, progress=value)


def cancel(id, by=client):
    return note("cancelled", by, requestId=id)


def event(method, id="L", **params):
    return note(method, _meta={f"{META}subscriptionId": id}, **params)


def batch(*steps):
    return (*steps[0][:2], [step[2] for step in steps])


def hello(version="2025-11-25", id=0):
    return ask(id, "initialize", protocolVersion=version)


def welcome(version="2025-11-25", id=0):
    return ok(id, protocolVersion=version)


def needs_input(id, state="S"):
    return ok26(
        id,
        resultType="input_required",
        **({"requestState": state} if state else {"inputRequests": {"q": {}}}),
    )


def poll(id, status):
    return [ask(id, "tasks/get", taskId="t"), ok(id, taskId="t", status=status)]


READY = note("initialized", client)
OPEN = [hello(), welcome(), READY]
OPEN_WITH_BATCHES = [hello("2025-03-26"), welcome("2025-03-26"), READY]
PROBE = ask26("d", "server/discover")
LISTEN = ask26(
    "L",
    "subscriptions/listen",
    notifications={"toolsListChanged": True, "resourceSubscriptions": ["file:///a"]},
)
ACK = event("subscriptions/acknowledged")
TASK = [ask(1, token="p", task={}), ok(1, task={"taskId": "t", "status": "working"})]

LEGAL = {
    "unknown methods": [
        OPEN,
        ask(1, "acme/frob"),
        note("acme/hum"),
        note("acme/hum", client),
        fail(1),
        ask(1, "acme/ask", server),
        ok(1, client),
    ],
    "bare messages": [
        OPEN,
        client({"id": 1, "method": "ping"}),
        server({"id": 1, "result": None}),
        client({"id": 2, "method": "x", "params": [1]}),
        ok(2),
    ],
    "ids that differ only in type": [OPEN, ask(1), ask("1"), ok("1"), ok(1), ask(""), ok("")],
    "one id and token on both sides": [
        OPEN,
        ask(1, token=1),
        ask(1, "sampling/createMessage", server, token=1),
        progress(1, 5, client),
        progress(1, 1),
        ok(1, client),
        progress(1, 2),
        ok(1),
    ],
    "a token that is another request's id": [
        OPEN,
        ask(1, token=2),
        ask(2, token=1),
        progress(2, 9),
        progress(1, 0),
        ok(2),
        progress(2, 10),
        ok(1),
    ],
    "a token used again": [
        OPEN,
        ask(1, token="p"),
        progress("p", 5),
        ok(1),
        ask(2, token="p"),
        progress("p", 1),
        cancel(2),
        ask(3, token="p"),
        progress("p", 0.5),
        ok(3),
    ],
    "progress for hours": [OPEN, ask(1, token=0), [[HOUR // 2, progress(0, n)] for n in range(6)], ok(1)],
    "batches": [
        OPEN_WITH_BATCHES,
        batch(ask(1), note("roots/list_changed", client), ask(2)),
        batch(fail(2), ok(1)),
    ],
    "cancels that crossed the answer": [OPEN, ask(1), ok(1), cancel(1), cancel(1)],
    "a cancel that is never answered": [OPEN, ask(1), cancel(1), cancel(1), 3 * HOUR, ask(2), ok(2)],
    "the server cancels its own": [
        OPEN,
        ask(1),
        ask(1, "elicitation/create", server),
        cancel(1, server),
        ok(1),
    ],
    "a cancel without an id": [OPEN, note("cancelled", client)],
    "errors without an id": [OPEN, fail(None), server(rpc(error={"code": -32700})), fail(None, client)],
    "pings and logs around the handshake": [
        note("message"),
        ask("p", "ping"),
        hello(),
        ok("p"),
        ask("q", "ping"),
        ask(1, "ping", server),
        note("message"),
        welcome(),
        ok(1, client),
        ok("q"),
        READY,
    ],
    "a refused version, then another": [hello("1999"), fail(0), hello(id=1), welcome(id=1), READY],
    "hanging up on another version": [hello(), welcome("2024-11-05")],
    "taking another version": [hello(), welcome("2024-11-05"), READY, ask(1), ok(1)],
    "a refused probe, then the handshake under its id": [
        PROBE,
        fail("d"),
        hello(id="d"),
        welcome(id="d"),
        READY,
        ask(1, "roots/list", server),
        ok(1, client),
    ],
    "an ignored probe": [PROBE, 5, OPEN, ask(1), ok(1)],
    "a slow probe, and a refused handshake": [PROBE, hello(), ok26("d"), fail(0), ask26(1), ok26(1)],
    "a stateless try, then the handshake": [
        ask26(1),
        fail(1),
        OPEN,
        ask(2),
        note("tools/list_changed"),
        ok(2),
    ],
    "resources/subscribe": [
        OPEN,
        ask(1, "resources/subscribe"),
        ok(1),
        note("resources/updated"),
        30 * HOUR,
        note("resources/updated"),
    ],
    "a task": [
        OPEN,
        TASK,
        progress("p", 1),
        poll(2, "input_required"),
        poll(3, "working"),
        progress("p", 2),
        poll(4, "completed"),
        poll(5, "completed"),
        note("tasks/status", taskId="t", status="completed"),
    ],
    "a poll that lags": [
        OPEN,
        TASK,
        ask(2, "tasks/get", taskId="t"),
        note("tasks/status", taskId="t", status="failed"),
        ok(2, taskId="t", status="working"),
    ],
    "stateless ids used again": [
        ask26(1, token="a"),
        progress("a", 3),
        ok26(1),
        ask26(1, token="a"),
        progress("a", 1),
        fail(1),
        ask26(1),
        cancel(1),
        ask26(1),
        ok26(1),
    ],
    "retries": [
        ask26(1),
        ask26(2),
        needs_input(1, "A"),
        needs_input(2, "B"),
        ask26(3, requestState="B"),
        ask26(4, requestState="A"),
        needs_input(3, None),
        ok26(4),
        ask26(5, inputResponses={}),
        ok26(5),
    ],
    "a retry from another connection": [ask26(1, requestState="elsewhere", inputResponses={}), ok26(1)],
    "an extension's result type": [
        ask26(1, token="p"),
        ok26(1, resultType="task", taskId="t", status="working"),
        progress("p", 1),
    ],
    "logs that were asked for": [ask26(1, meta={f"{META}logLevel": "info"}), note("message"), ok26(1)],
    "a subscription left open": [
        LISTEN,
        ACK,
        30 * HOUR,
        event("tools/list_changed"),
        event("resources/updated", uri="file:///a/b"),
        event("acme/hum"),
    ],
    "a subscription that the server closes": [
        LISTEN,
        ACK,
        ok26("L"),
        cancel("L"),
        LISTEN,
        ACK,
        cancel("L", server),
        LISTEN,
        fail("L"),
    ],
    "an id that passes between calls and subscriptions": [
        [[ask26("L"), ok26("L"), LISTEN, ACK, cancel("L"), ask26("L"), cancel("L")]] * 20
    ],
    "a subscription cancelled at once": [LISTEN, cancel("L"), cancel("L")],
}

FAULTY = {
    "no handshake": ([ask(1), ok(1), ask(2), ok(2)], "missing-metadata client"),
    "no handshake after a ping": (
        [ask(1, "ping"), ok(1), ask(2), ok(2), ask(3), ok(3)],
        "missing-metadata client",
    ),
    "no answer to initialize": ([hello()], "deadline-missed server"),
    "no initialized": ([hello(), welcome()], "deadline-missed client"),
    "work without initialized": (
        [hello(), welcome(), ask(1), ok(1), ask(2), ok(2)],
        "before-initialized? client; deadline-missed client",
    ),
    "requests before the result": (
        [hello(), ask(1), ask(2), welcome(), READY, ok(1), ok(2)],
        "before-initialized? client",
    ),
    "the server asks too soon": (
        [hello(), welcome(), ask(1, "roots/list", server), READY, ok(1, client)],
        "before-initialized? server",
    ),
    "initialized too early": ([hello(), READY, ask(1), welcome(), ok(1)], "initialized-too-early client"),
    "initialized twice": ([OPEN, READY, ask(1), ok(1)], "unexpected-message client"),
    "initialize cancelled": ([hello(), cancel(0), welcome(), READY], "initialize-cancelled client"),
    "initialize cancelled and dropped": ([hello(), cancel(0)], "initialize-cancelled client"),
    "a second handshake": ([OPEN, ask(1), ok(1), OPEN, ask(1), ok(1)], "initialized-twice client"),
    "an id used again": ([OPEN, ask(1), ok(1), ask(1), ok(1)], "id-reused client"),
    "the handshake's id used again": ([OPEN, ask(0), ok(0)], "id-reused client"),
    "the server uses an id again": (
        [OPEN, [[ask(1, "ping", server), ok(1, client)]] * 2],
        "id-reused server",
    ),
    "the id of an open request": ([ask26(1), ask26(1), ok26(1), ok26(1)], "id-reused client"),
    "an open id, with a handshake": (
        [OPEN, ask(1, token=1), ask(1, token=1), ok(1), ok(1)],
        "id-reused client",
    ),
    "a null id": ([OPEN, ask(None), ok(None)], "malformed-message client"),
    "a fractional id": ([OPEN, ask(1.5), fail(1.5)], "malformed-message client"),
    "a notification with an id": (
        [OPEN, ask(1, "notifications/roots/list_changed")],
        "malformed-message client",
    ),
    "an answer to a notification": ([OPEN, server(rpc(result={}))], "malformed-message server"),
    "both result and error": (
        [OPEN, ask(1), server(rpc(id=1, result={}, error={"code": 1}))],
        "malformed-message server",
    ),
    "a banner on standard output": ([server("Listening..."), OPEN], "not-json? server"),
    "two answers": ([OPEN, ask(1), ok(1), fail(1)], "second-response server"),
    "an answer to nothing": ([OPEN, ask(1), ok(9), ok(1)], "unknown-request server"),
    "the client answers its own": ([OPEN, ask(1), ok(1, client), ok(1)], "unknown-request client"),
    "an id turned to text": ([OPEN, ask(1), ok("1")], "id-type-changed server"),
    "an id turned to a number": ([hello(id="0"), welcome(id=0), READY], "id-type-changed server"),
    "an unanswered request in a busy session": (
        [OPEN, ask(1), [[HOUR // 2, ask(n), ok(n)] for n in range(2, 6)]],
        "deadline-missed server",
    ),
    "an unanswered server": ([OPEN, ask(1, "roots/list", server)], "deadline-missed client"),
    "an unanswered probe": ([PROBE], "deadline-missed server"),
    "progress that stalls": (
        [OPEN, ask(1, token="p"), progress("p", 1), progress("p", 1.0), progress("p", 2), ok(1)],
        "progress-not-increasing server",
    ),
    "progress after an error": (
        [OPEN, ask(1, token="p"), progress("p", 2), fail(1), progress("p", 1)],
        "progress-after-result server",
    ),
    "progress under the id, not the token": (
        [OPEN, ask(1, token="p"), progress(1, 1), progress(1, 2), ok(1)],
        "unknown-token server",
    ),
    "progress that nobody asked for": ([OPEN, ask(1), progress(1, 1), ok(1)], "unknown-token server"),
    "a token shared": (
        [
            OPEN,
            ask(1, token="p"),
            ask(2, token="p"),
            progress("p", 2),
            progress("p", 1),
            ok(2),
            progress("p", 3),
            ok(1),
        ],
        "token-in-use client",
    ),
    "an answer that crossed the cancel": ([OPEN, ask(1), cancel(1), ok(1)], "after-cancel? server"),
    "progress that crossed the cancel": (
        [ask26(1, token=1), cancel(1), progress(1, 1), progress(1, 2), ok26(1)],
        "after-cancel? server",
    ),
    "a cancel of nothing": ([OPEN, cancel(7)], "unknown-request client"),
    "a cancel of the other side's": ([OPEN, ask(1), cancel(1, server), ok(1)], "unknown-request server"),
    "a batch in a version without": (
        [OPEN, batch(ask(1), ask(2)), batch(ok(1), ok(2))],
        "batch-not-allowed? client",
    ),
    "an ended task goes on": (
        [OPEN, TASK, poll(2, "cancelled"), poll(3, "working"), poll(4, "completed")],
        "task-changed-after-end server",
    ),
    "progress after the task": (
        [OPEN, TASK, poll(2, "completed"), progress("p", 1)],
        "progress-after-result server",
    ),
    "a task that begins elsewhere": (
        [OPEN, ask(1, task={}), ok(1, task={"taskId": "t", "status": "input_required"})],
        "task-not-working? server",
    ),
    "no version": ([ask26(1), ok26(1), ask(2), fail(2)], "missing-metadata client"),
    "no capabilities": (
        [ask(1, meta={f"{META}protocolVersion": "2026-07-28"}), fail(1)],
        "missing-metadata client",
    ),
    "no resultType": ([ask26(1), ok(1)], "missing-result-type server"),
    "a stateless server asks": (
        [ask26(1), ask(1, "elicitation/create", server), ok(1, client), ok26(1)],
        "server-request server",
    ),
    "a stateless server asks in vain": (
        [ask26(1), ask(1, "elicitation/create", server), ok26(1)],
        "server-request server",
    ),
    "a stateless ping": ([ask26(1), ok26(1), ask26(2, "ping"), fail(2)], "removed-method? client"),
    "input for a listing": ([ask26(1, "tools/list"), needs_input(1)], "input-not-allowed server"),
    "requestState altered": (
        [ask26(1), needs_input(1), ask26(2, requestState="s"), fail(2)],
        "request-state-changed client",
    ),
    "requestState dropped": (
        [ask26(1), needs_input(1), ask26(2, inputResponses={}), fail(2)],
        "request-state-changed client",
    ),
    "a retry under the old id": (
        [ask26(1), needs_input(1), ask26(1, requestState="S"), ok26(1)],
        "id-reused client",
    ),
    "a log that nobody asked for": (
        [ask26(1, meta={f"{META}logLevel": "info"}), ok26(1), ask26(2), note("message"), ok26(2)],
        "unrequested-log server",
    ),
    "a change outside a subscription": (
        [ask26(1), note("tools/list_changed"), ok26(1)],
        "unrequested-notification server",
    ),
    "no acknowledgement": ([LISTEN], "deadline-missed server"),
    "an event before the acknowledgement": (
        [LISTEN, event("tools/list_changed"), ACK, event("tools/list_changed")],
        "not-acknowledged server",
    ),
    "an event of another kind": (
        [LISTEN, ACK, event("prompts/list_changed"), event("tools/list_changed")],
        "unrequested-notification server",
    ),
    "an event of another resource": (
        [LISTEN, ACK, event("resources/updated", uri="file:///b")],
        "unrequested-resource? server",
    ),
    "an event of no subscription": (
        [LISTEN, ACK, event("tools/list_changed", id="M")],
        "unknown-subscription server",
    ),
    "an event after the close": (
        [LISTEN, ACK, ok26("L"), event("tools/list_changed")],
        "unknown-subscription server",
    ),
    "events that crossed the unsubscription": (
        [LISTEN, ACK, cancel("L"), event("tools/list_changed"), ok26("L")],
        "after-cancel? server",
    ),
}


@pytest.mark.parametrize("name", LEGAL)
def test_a_legal_session_has_no_finding(name):
    verdict = judge_session("mcp", LEGAL[name])
    assert (findings(verdict), verdict.state.status) == ("", "completed")


@pytest.mark.parametrize("name", FAULTY)
def test_a_fault_is_found_once_and_blamed_on_its_maker(name):
    steps, expected = FAULTY[name]
    assert findings(judge_session("mcp", steps)) == expected


def test_what_may_still_come_outlasts_many_later_requests():
    busy = [[ask(n), ok(n)] for n in range(10, 400)]
    before = [OPEN, TASK, ask(2, token="q"), cancel(2), ask(3), ok(3)]
    assert (
        findings(judge_session("mcp", [before, busy, progress("p", 1), progress("q", 1), ok(2), cancel(3)]))
        == ""
    )
    busy = [[ask26(n), ok26(n)] for n in range(400)]
    assert findings(judge_session("mcp", [LISTEN, ACK, busy, event("tools/list_changed")])) == ""


@pytest.mark.parametrize(("request_of", "answer_to"), [(ask, ok), (ask26, ok26)])
def test_a_session_joined_midway_is_one_finding_and_is_then_followed(request_of, answer_to):
    steps = [answer_to(7), request_of(9), progress("p", 1), answer_to(8), answer_to(9), answer_to(9)]
    assert findings(judge_session("mcp", steps)) == "guard-failed server; second-response server"


def test_a_record_that_its_producer_sent_twice_is_only_a_warning():
    lines = [line for line in (DATA / "mcp/traffic.jsonl").read_bytes().splitlines() if b"mcp_a-02" in line]
    verdict = judge_lines("mcp", [line for line in lines for _ in range(2)])
    assert [(each.kind, each.severity) for each in verdict.violations] == [("duplicate", "warning")] * len(
        lines
    )


@pytest.mark.parametrize("row", capture_rows("mcp"), ids=lambda row: row["session"])
def test_the_official_sdks_traffic_has_its_true_findings(row):
    check_capture("mcp", row)


def test_the_sample_shows_its_faults_and_no_others():
    assert replay_sample("mcp") == [
        "crash deadline-missed",
        "crossed-cancel after-cancel",
        "late-progress progress-after-result",
    ]
