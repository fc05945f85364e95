"""The real command line, with traps at the steps of a commit.

The file `trap` beside the data directory holds a stage, a point and a signal. The first worker to get
there in a commit with results takes the file and sends itself the signal.
"""

import asyncio
import os
import signal
import sys
from contextvars import ContextVar
from pathlib import Path

from aiokafka import AIOKafkaProducer
from aiokafka.producer.sender import EndTxnHandler

from streamcpn.cli.main import main
from streamcpn.stream.judge import Judge
from streamcpn.stream.outbox import Outbox
from streamcpn.stream.session import Session

TRAP = Path(sys.argv[sys.argv.index("--data-dir") + 1]).parent / "trap"
STAGE = ContextVar("stage", default=None)
committing = {}


def sprung(stage, point):
    """The signal to send, if this worker is the one."""
    try:
        *place, name = TRAP.read_text().split()
        if place == [stage, point]:
            TRAP.rename(TRAP.with_name(f"sprung-{os.getpid()}"))
            return signal.Signals[name]
    except (FileNotFoundError, ValueError):
        pass
    return None


def passing(point, stage=None):
    if how := sprung(stage or STAGE.get(), point):
        os.kill(os.getpid(), how)


def around(owner, name):
    def install(wrapper):
        inner = getattr(owner, name)
        setattr(owner, name, lambda *arguments, **named: wrapper(inner, *arguments, **named))

    return install


@around(Session, "commit")
async def commit(inner, session, outbox):
    kinds = {topic.rpartition(".")[2] for topic, _ in outbox}
    STAGE.set("judge" if "violations" in kinds else "route" if "repartition" in kinds else None)
    passing("computed")
    ends = await inner(session, outbox)
    passing("committed")
    return ends


@around(Session, "write")
async def write(inner, session, outbox):
    if how := sprung(STAGE.get(), "half-written"):
        await inner(session, Outbox(outbox.default_factory, list(outbox.items())[:-1]))
        os.kill(os.getpid(), how)
        await asyncio.Future()
    ends = await inner(session, outbox)
    passing("written")
    return ends


@around(AIOKafkaProducer, "commit_transaction")
def commit_transaction(inner, producer):
    committing[producer._txn_manager.transactional_id] = STAGE.get()
    return inner(producer)


@around(EndTxnHandler, "create_request")
def end_transaction(inner, handler):
    stage = committing.get(handler._sender._txn_manager.transactional_id)
    # By the loop's next turn the request is on its way, and its answer cannot have been read.
    asyncio.get_running_loop().call_soon(passing, "committing", stage or "no stage")
    return inner(handler)


@around(Judge, "_commit")
async def apply(inner, *arguments):
    await inner(*arguments)
    passing("applied")


main()
