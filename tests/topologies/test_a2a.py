"""Each scenario is written once, and spelt in both versions."""

import pytest

from tests.support.jsonrpc import capture_rows, check_capture, findings, judge_session, replay_sample

HOUR = 3_600
METHODS = {
    "send": ("SendMessage", "message/send"),
    "stream": ("SendStreamingMessage", "message/stream"),
    "subscribe": ("SubscribeToTask", "tasks/resubscribe"),
    "get": ("GetTask", "tasks/get"),
    "cancel": ("CancelTask", "tasks/cancel"),
    "list": ("ListTasks", "tasks/list"),
}


class Wire:
    def __init__(self, version, client="client", agent="agent"):
        self.version, self.old = version, version == "0.3"
        self.client, self.agent = client, agent

    def ask(self, id, method, task=None, context=None, wait=True):
        params = {"id": task}
        if method in ("send", "stream"):
            ids = {
                name: value for name, value in (("taskId", task), ("contextId", context)) if value is not None
            }
            hurry = {"blocking": False} if self.old else {"returnImmediately": True}
            params = {"message": ids, "configuration": {} if wait else hurry}
        method = METHODS[method][self.old] if method in METHODS else method
        return (self.client, self.agent, {"jsonrpc": "2.0", "id": id, "method": method, "params": params})

    def reply(self, id, **members):
        return (self.agent, self.client, {"jsonrpc": "2.0", "id": id, **members})

    def _result(self, id, key, kind, body):
        return self.reply(id, result={"kind": kind, **body} if self.old else {key: body} if key else body)

    def _status(self, state, second=None):
        stamp = {} if second is None else {"timestamp": f"2026-01-05T10:00:{second:06.3f}Z"}
        return {"state": state if self.old else "TASK_STATE_" + state.upper().replace("-", "_"), **stamp}

    def task(self, id, state, task="T", context="C", key="task", **more):
        return self._result(
            id, key, "task", {"id": task, "contextId": context, "status": self._status(state), **more}
        )

    def bare(self, id, state, **more):
        return self.task(id, state, key=None, **more)

    def status(self, id, state, task="T", context="C", second=None, **more):
        body = {"taskId": task, "contextId": context, "status": self._status(state, second), **more}
        return self._result(id, "statusUpdate", "status-update", body)

    def chunk(self, id, text="x", artifact="A", **flags):
        body = {
            "taskId": "T",
            "contextId": "C",
            "artifact": {"artifactId": artifact, "parts": [{"text": text}]},
            **flags,
        }
        return self._result(id, "artifactUpdate", "artifact-update", body)

    def message(self, id, context="C"):
        return self._result(id, "message", "message", {"contextId": context, "parts": []})

    def error(self, id, code=-32603):
        return self.reply(id, error={"code": code, "message": "no"})

    def push(self, state):
        return (self.agent, "hook", self.task(0, state)[2]["result"])

    def begin(self, id=1):
        return [self.ask(id, "stream"), self.task(id, "submitted"), self.status(id, "working")]

    def join(self, id):
        return [self.ask(id, "subscribe", "T"), self.task(id, "working")]

    def run(self, id=1, state="completed", **more):
        return [self.ask(id, "send"), self.task(id, state, **more)]

    def poll(self, id, state, **more):
        return [self.ask(id, "get", "T"), self.bare(id, state, **more)]


def both(event, *arguments, **options):
    return [event(id, *arguments, **options) for id in (1, 2)]


LEGAL = {
    "other methods": lambda w: [
        w.ask(1, "list"),
        w.reply(1, result={}),
        w.ask(2, "acme/watch"),
        w.reply(2, result=1),
        w.reply(2, result=None),
        w.ask(3, "acme/x"),
        w.error(3),
        w.ask(None, "acme/hum"),
    ],
    "ids that differ only in type": lambda w: [
        w.ask(1, "send"),
        w.ask("1", "send"),
        w.message("1"),
        w.message(1),
    ],
    "one id for every request": lambda w: [
        w.run(1, "input-required"),
        w.ask(1, "stream", "T"),
        w.task(1, "working"),
        w.status(1, "input-required"),
        w.ask(1, "send", "T"),
        w.task(1, "completed"),
        w.poll(1, "completed"),
    ],
    "a batch": lambda w: [
        ("client", "agent", [w.ask(1, "send")[2], w.ask(2, "list")[2]]),
        ("agent", "client", [w.error(2)[2], w.message(1)[2]]),
    ],
    "no parties in the envelope": lambda w: [Wire(w.version, None, None).run()],
    "two clients with one id": lambda w: [
        w.begin(),
        (v := Wire(w.version, "watcher")).join(1),
        v.status(1, "completed"),
        w.status(1, "completed"),
    ],
    "agents that call each other, with the same ids": lambda w: [
        w.begin(),
        Wire(w.version, "agent", "client").run(1, "failed", context="D"),
        Wire(w.version, "agent", "helper").run(1, "rejected"),
        w.status(1, "completed"),
    ],
    "any order of states that are not terminal": lambda w: [
        w.begin(),
        [
            w.status(1, state)
            for state in (
                "submitted",
                "input-required",
                "working",
                "unknown",
                "auth-required",
                "submitted",
                "rejected",
            )
        ],
    ],
    "a long wait for authorization": lambda w: [
        w.begin(),
        w.status(1, "auth-required"),
        9 * HOUR,
        w.status(1, "completed"),
    ],
    "a long wait for input": lambda w: [
        w.begin(),
        w.status(1, "input-required"),
        9 * HOUR,
        w.ask(2, "send", "T", "C"),
        w.task(2, "completed"),
    ],
    "a stream for hours": lambda w: [
        w.begin(),
        [[HOUR // 2, w.status(1, "working")]] * 6,
        w.status(1, "completed"),
    ],
    "a stream of just an ended task": lambda w: [w.ask(1, "stream"), w.task(1, "completed")],
    "a task left working by a call that did not wait": lambda w: [
        w.ask(1, "send", wait=False),
        w.task(1, "submitted"),
        w.poll(2, "working"),
    ],
    "resubscription": lambda w: [
        w.begin(),
        w.chunk(1),
        w.join(2),
        w.chunk(2, append=True),
        w.join(3),
        w.chunk(3, append=True, lastChunk=True),
        w.status(3, "completed"),
    ],
    "a dropped stream, then polls": lambda w: [
        w.begin(),
        w.poll(2, "working"),
        3 * HOUR,
        w.poll(3, "completed"),
    ],
    "a dropped stream, and a cancel": lambda w: [w.begin(), w.ask(2, "cancel", "T"), w.bare(2, "canceled")],
    "a subscriber that lags and leaves": lambda w: [
        w.begin(),
        w.join(2),
        w.status(1, "working", second=1.5),
        w.chunk(1, lastChunk=True),
        w.status(1, "completed"),
        w.status(2, "working", second=1.5),
        w.chunk(2, lastChunk=True),
    ],
    "two streams with repeating chunks": lambda w: [
        w.begin(),
        w.status(1, "working", second=1.5),
        w.chunk(1, "a"),
        w.join(2),
        [both(w.chunk, text, append=True) for text in "aab"],
        both(w.status, "working", second=2.5),
        [both(w.chunk, text, append=True) for text in "aba"],
        both(w.status, "completed"),
    ],
    "a poll that lags": lambda w: [
        w.begin(),
        w.ask(2, "get", "T"),
        w.status(1, "completed"),
        w.bare(2, "working"),
    ],
    "a subscription that crossed the end": lambda w: [
        w.begin(),
        w.ask(2, "subscribe", "T"),
        w.status(1, "completed"),
        w.task(2, "working"),
        w.status(2, "completed"),
    ],
    "a cancel that fails, twice": lambda w: [
        w.begin(),
        w.ask(2, "cancel", "T"),
        w.bare(2, "working"),
        w.ask(3, "cancel", "T"),
        w.status(1, "completed"),
        w.error(3, -32002),
    ],
    "a cancel repeated": lambda w: [
        w.run(1, "input-required"),
        [[w.ask(id, "cancel", "T"), w.bare(id, "canceled")] for id in (2, 3)],
    ],
    "contexts kept and refused": lambda w: [
        w.ask(1, "send", context="C"),
        w.task(1, "input-required"),
        w.ask(2, "send", "T", "D"),
        w.error(2),
        w.ask(3, "send", "T"),
        w.task(3, "completed"),
    ],
    "empty ids": lambda w: [w.ask(1, "send", "", ""), w.task(1, "completed")],
    "interleaved artifacts": lambda w: [
        w.begin(),
        w.chunk(1),
        w.chunk(1, artifact="B", lastChunk=True),
        w.chunk(1),
        w.chunk(1, append=True),
        w.status(1, "completed"),
    ],
    "an append to an artifact in the task": lambda w: [
        w.ask(1, "stream"),
        w.task(1, "working", artifacts=[{"artifactId": "A"}]),
        w.chunk(1, append=True),
        w.status(1, "failed"),
    ],
    "pushes, repeated and late": lambda w: [
        w.push("working"),
        w.run(),
        w.push("completed"),
        w.push("completed"),
        w.push("working"),
    ],
    "an error without an id": lambda w: [w.run(), w.error(None, -32700)],
    "a task from another session": lambda w: [
        w.poll(1, "working"),
        w.join(2),
        w.chunk(2, append=True),
        w.status(2, "completed"),
    ],
}

FAULTY = {
    "no answer": (lambda w: [w.ask(1, "send")], "deadline-missed agent"),
    "a silent stream": (lambda w: [w.ask(1, "stream")], "deadline-missed agent"),
    "a death with two subscribers": (
        lambda w: [w.begin(), w.join(2), both(w.status, "working")],
        "deadline-missed agent",
    ),
    "a death after authorization": (
        lambda w: [w.begin(), w.status(1, "auth-required"), w.status(1, "working")],
        "deadline-missed agent",
    ),
    "the second of two agents is silent": (
        lambda w: [w.run(), Wire(w.version, agent="other").ask(1, "send")],
        "deadline-missed other",
    ),
    "an update for a send": (lambda w: [w.ask(1, "send"), w.status(1, "completed")], "wrong-response agent"),
    "a message for a cancel": (lambda w: [w.ask(1, "cancel", "T"), w.message(1)], "wrong-response agent"),
    "two answers": (lambda w: [w.run(), w.task(1, "completed")], "unknown-request agent"),
    "two listings": (lambda w: [w.ask(1, "list"), [w.reply(1, result={})] * 2], "unknown-request agent"),
    "a stream that nobody asked for": (
        lambda w: [w.run(), w.task(9, "working", "U"), w.status(9, "completed", "U")],
        "unknown-request agent",
    ),
    "an id turned to text": (lambda w: [w.ask(1, "send"), w.task("1", "completed")], "id-type-changed agent"),
    "a stream's id turned to text": (
        lambda w: [w.ask(1, "stream"), w.task("1", "working"), w.status("1", "completed")],
        "id-type-changed agent",
    ),
    "two open requests with one id": (
        lambda w: [w.begin(), w.join(1), w.status(1, "completed"), w.status(1, "completed")],
        "id-in-use? client",
    ),
    "more after a direct message": (
        lambda w: [w.ask(1, "stream"), w.message(1), w.message(1), w.task(1, "working")],
        "stream-after-end agent",
    ),
    "a message in a task's stream": (
        lambda w: [w.begin(), w.message(1), w.status(1, "completed")],
        "wrong-response agent",
    ),
    "the task again": (lambda w: [w.begin(), w.task(1, "completed")], "task-repeated? agent"),
    "more after the end": (
        lambda w: [
            w.begin(),
            w.status(1, "completed"),
            w.status(1, "working"),
            w.chunk(1),
            w.status(1, "failed"),
        ],
        "stream-after-end agent",
    ),
    "more after an error": (lambda w: [w.begin(), w.error(1), w.chunk(1)], "stream-after-end agent"),
    "an ended task changes": (
        lambda w: [w.run(), w.poll(2, "failed"), w.poll(3, "completed")],
        "task-changed-after-end agent",
    ),
    "an ended task revives": (
        lambda w: [w.run(), w.poll(2, "working"), w.poll(3, "working")],
        "task-changed-after-end agent",
    ),
    "canceled, yet completed": (
        lambda w: [w.begin(), w.ask(2, "cancel", "T"), w.bare(2, "canceled"), w.status(1, "completed")],
        "task-changed-after-end agent",
    ),
    "a message to an ended task": (
        lambda w: [w.run(), w.ask(2, "stream", "T"), w.task(2, "completed"), w.poll(3, "completed")],
        "ended-task-accepted agent",
    ),
    "a message revives a task": (
        lambda w: [
            w.run(),
            w.ask(2, "stream", "T"),
            w.task(2, "working"),
            w.status(2, "working"),
            w.status(2, "failed"),
            w.poll(3, "failed"),
        ],
        "ended-task-accepted agent",
    ),
    "the wrong refusal": (
        lambda w: [w.run(), w.ask(2, "send", "T"), w.error(2, -32602)],
        "wrong-error-code? agent",
    ),
    "a blocking call returns early": (
        lambda w: [w.run(1, "submitted"), w.poll(2, "completed")],
        "blocking-call-returned-early agent",
    ),
    "a subscription gets a message": (
        lambda w: [w.ask(1, "subscribe", "T"), w.message(1)],
        "stream-not-opened-by-task agent",
    ),
    "a follow-up without its task": (
        lambda w: [w.run(1, "input-required"), w.ask(2, "stream", "T"), w.chunk(2), w.status(2, "completed")],
        "stream-not-opened-by-task? agent",
    ),
    "a stream misses an event": (
        lambda w: [
            w.begin(),
            w.join(2),
            both(w.status, "working", second=1.5),
            w.chunk(1, "a"),
            both(w.chunk, "b"),
            both(w.status, "completed"),
        ],
        "streams-differ agent",
    ),
    "streams in two orders": (
        lambda w: [
            w.begin(),
            w.join(2),
            both(w.status, "working", second=1.5),
            w.chunk(1, "a"),
            w.chunk(2, "b"),
            w.chunk(1, "b"),
            w.chunk(2, "a"),
            both(w.status, "completed"),
        ],
        "streams-differ agent",
    ),
    "a client's own task id": (
        lambda w: [w.ask(1, "send", "T"), w.task(1, "completed")],
        "unknown-task-accepted? agent",
    ),
    "a task id known to be unknown": (
        lambda w: [w.ask(1, "get", "T"), w.error(1, -32001), w.ask(2, "send", "T"), w.task(2, "completed")],
        "unknown-task-accepted agent",
    ),
    "a new task for a follow-up": (
        lambda w: [
            w.run(1, "input-required"),
            w.ask(2, "stream", "T"),
            w.task(2, "working", "U"),
            w.status(2, "completed", "U"),
        ],
        "task-id-changed agent",
    ),
    "another task within a stream": (
        lambda w: [w.begin(), w.status(1, "working", "U"), w.status(1, "completed")],
        "task-id-changed agent",
    ),
    "a context invented": (
        lambda w: [
            w.run(1, "input-required"),
            w.ask(2, "send", "T"),
            w.task(2, "completed", context="D"),
            w.poll(3, "completed", context="D"),
        ],
        "context-id-changed agent",
    ),
    "a mismatched pair accepted": (
        lambda w: [w.run(1, "input-required"), w.ask(2, "send", "T", "D"), w.task(2, "completed")],
        "context-id-replaced agent",
    ),
    "a client's context replaced": (
        lambda w: [w.ask(1, "stream", context="mine"), w.task(1, "working"), w.status(1, "completed")],
        "context-id-replaced agent",
    ),
    "a context replaced in a message": (
        lambda w: [w.ask(1, "send", context="mine"), w.message(1)],
        "context-id-replaced agent",
    ),
    "appends to nothing": (
        lambda w: [w.begin(), [w.chunk(1, append=True)] * 2, w.status(1, "completed")],
        "append-without-chunk agent",
    ),
    "an overrun on two streams": (
        lambda w: [
            w.begin(),
            w.join(2),
            both(w.chunk, lastChunk=True),
            both(w.chunk, append=True),
            both(w.status, "completed"),
        ],
        "chunk-after-last agent",
    ),
    "an overrun in a follow-up": (
        lambda w: [
            w.begin(),
            w.chunk(1, lastChunk=True),
            w.status(1, "input-required"),
            w.ask(2, "stream", "T"),
            w.task(2, "working"),
            w.chunk(2, append=True),
            w.status(2, "completed"),
        ],
        "chunk-after-last agent",
    ),
    "a finished artifact replaced": (
        lambda w: [
            w.begin(),
            w.chunk(1, lastChunk=True),
            w.chunk(1),
            w.chunk(1, append=True),
            w.status(1, "completed"),
        ],
        "chunk-after-last? agent",
    ),
    "no JSON-RPC": (lambda w: [w.run(), ("agent", "client", "Bad Gateway")], "malformed-message? agent"),
}

BY_VERSION = {
    "a new stream without its task": (
        lambda w: [w.ask(1, "stream"), w.status(1, "working"), w.status(1, "completed")],
        "stream-not-opened-by-task agent",
        "stream-not-opened-by-task? agent",
    ),
    "a subscription without its task": (
        lambda w: [w.ask(1, "subscribe", "T"), w.status(1, "completed")],
        "stream-not-opened-by-task agent",
        "stream-not-opened-by-task? agent",
    ),
    "a subscription to an ended task": (
        lambda w: [w.run(), w.ask(2, "subscribe", "T"), w.task(2, "completed")],
        "ended-task-accepted agent",
        "ended-task-accepted? agent",
    ),
    "final closes a stream": (
        lambda w: [w.begin(), w.status(1, "working", final=True)],
        "deadline-missed agent",
        "",
    ),
    "more after final": (
        lambda w: [w.begin(), w.status(1, "input-required", final=True), w.status(1, "completed")],
        "",
        "stream-after-end agent",
    ),
}

versions = pytest.mark.parametrize("wire", [Wire("1.0"), Wire("0.3")], ids=lambda wire: wire.version)


@versions
@pytest.mark.parametrize("name", LEGAL)
def test_a_legal_session_has_no_finding(name, wire):
    verdict = judge_session("a2a", LEGAL[name](wire))
    assert (findings(verdict), verdict.state.status) == ("", "completed")


@versions
@pytest.mark.parametrize("name", FAULTY)
def test_a_fault_is_found_once_and_blamed_on_its_maker(name, wire):
    script, expected = FAULTY[name]
    assert findings(judge_session("a2a", script(wire))) == expected


@versions
@pytest.mark.parametrize("name", BY_VERSION)
def test_each_version_is_held_to_its_own_rules(name, wire):
    script, *expected = BY_VERSION[name]
    assert findings(judge_session("a2a", script(wire))) == expected[wire.old]


def test_a_stream_that_waits_outlasts_many_polls():
    w = Wire("1.0")
    polls = [w.poll(id, "auth-required") for id in range(2, 400)]
    steps = [w.begin(), w.status(1, "auth-required"), polls, w.status(1, "working"), w.status(1, "completed")]
    assert findings(judge_session("a2a", steps)) == ""


def test_a_session_joined_midway_is_one_finding_and_is_then_followed():
    w = Wire("1.0")
    steps = [w.status(7, "working"), w.ask(1, "send", "T"), w.status(7, "working"), w.task(1, "working")]
    assert findings(judge_session("a2a", steps)) == "guard-failed agent; blocking-call-returned-early agent"


@pytest.mark.parametrize("row", capture_rows("a2a"), ids=lambda row: row["session"])
def test_the_official_sdks_traffic_has_its_true_findings(row):
    check_capture("a2a", row)


def test_the_sample_shows_its_faults_and_no_others():
    assert replay_sample("a2a") == [
        "crash deadline-missed",
        "lost-context context-id-changed",
        "lost-context stream-not-opened-by-task",
    ]
