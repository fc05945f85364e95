"""`streamcpn simulate`."""

import signal
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from threading import Event
from typing import Annotated, BinaryIO

import msgspec
import typer

from streamcpn.broker.connection import Connection
from streamcpn.cli.kafka_options import (
    DEFAULT_APP_ID,
    AppId,
    ProtocolFile,
    TopologyName,
    duration,
    kafka_options,
)
from streamcpn.errors import StreamCPNError
from streamcpn.net.message import Message, Origin
from streamcpn.simulate.live import Channel, in_real_time, now
from streamcpn.simulate.scene import Tempo
from streamcpn.simulate.traffic import (
    ANY_KIND,
    DEFAULT_START,
    USUAL_TEMPO,
    NoPlaceError,
    Plan,
    Traffic,
    Truth,
    as_record,
)
from streamcpn.terminal import printable
from streamcpn.times import MILLISECOND, MINUTE, SECOND, parse_time
from streamcpn.topology.loader import load_topology
from streamcpn.topology.model import Topology
from streamcpn.wire.raw import RawRecord

_USUAL_CONVERSATIONS = 100
_USUAL_FAULTS = 0.1
_LONGEST_LIVE_WAIT = 10 * MINUTE
_LONGEST_PACE = MINUTE


@kafka_options
def run(
    connection: Connection,
    topology: TopologyName = None,
    protocol: ProtocolFile = None,
    conversations: Annotated[
        int | None,
        typer.Option(
            "--conversations", "-n", min=1, metavar="N", help="Default: 100, or no end with --live."
        ),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same traffic.")] = 0,
    faults: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE", help="Of conversations, with an error of any kind. Default: 0.1; 0 with --fault."
        ),
    ] = None,
    fault: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KIND=SHARE",
            help="With a fault of this kind, as in deadline-missed=0.05. May be repeated.",
        ),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="In place of standard output.")
    ] = None,
    truth: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write what was done to each conversation.")
    ] = None,
    rate: Annotated[float, typer.Option(metavar="N", help="New conversations a second.")] = 5,
    pace: Annotated[
        str, typer.Option(metavar="DURATION", help="The mean pause within a conversation.")
    ] = "200ms",
    start: Annotated[str | None, typer.Option(metavar="TIME", help=f"Default: {DEFAULT_START}.")] = None,
    live: Annotated[bool, typer.Option("--live", help="Send to Kafka in real time, until stopped.")] = False,
    app_id: AppId = DEFAULT_APP_ID,
) -> None:
    """Make seeded traffic for any protocol, with chosen faults and the truth about them."""
    if live and (output or start):
        raise StreamCPNError("--live sends to Kafka from now on, so it takes neither --output nor --start")
    if not 1e-4 <= rate <= 1e6 or duration("pace", pace) > _LONGEST_PACE:
        raise StreamCPNError("--rate must lie between 0.0001 and 1000000, and --pace be at most 1m")
    if output and truth and output.resolve() == truth.resolve():
        raise StreamCPNError("--output and --truth need two different files")
    loaded = load_topology(topology, protocol)
    tempo = Tempo(duration("pace", pace), _LONGEST_LIVE_WAIT if live else USUAL_TEMPO.horizon)
    count = conversations or (None if live else _USUAL_CONVERSATIONS)
    plan = Plan(seed, count, _shares(faults, fault or []), now() if live else _start(start), rate, tempo)
    traffic, counts = _traffic(loaded, plan, insists=faults is not None or bool(fault)), Counter[str]()
    if not _reads_default_records(loaded):
        advice = f"{loaded.name} reads another format than this traffic has; judge it with -p FILE alone"
        if live:
            raise StreamCPNError(advice)
        typer.echo(printable(f"note: {advice}"), err=True)
    try:
        with ExitStack() as files:
            channel = Channel(connection, loaded, app_id) if live else None
            truths = files.enter_context(truth.open("wb", buffering=0 if live else -1)) if truth else None
            if channel:
                _play(channel, traffic, truths, counts)
            else:
                records = files.enter_context(output.open("wb")) if output else sys.stdout.buffer
                records.writelines(as_record(each) + b"\n" for each in _messages(traffic, truths, counts))
    except BrokenPipeError:
        raise
    except OSError as error:
        raise StreamCPNError(f"cannot write {error.filename or 'the traffic'}: {error.strerror}") from error
    said = f"{counts['messages']:,} messages in {counts['conversations']:,} conversations"
    typer.echo(f"simulated {said}, {counts['faults']:,} of them with a fault", err=True)


def _traffic(topology: Topology, plan: Plan, insists: bool) -> Traffic:
    try:
        return Traffic(topology.rules, plan)
    except NoPlaceError as error:
        if insists:
            raise
        typer.echo(printable(f"note: {error}, so all conversations are clean"), err=True)
        return Traffic(topology.rules, replace(plan, shares={}))


def _play(channel: Channel, traffic: Traffic, truths: BinaryIO | None, counts: Counter[str]) -> None:
    traffic.rehearse()
    stop = Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    # Ids bear the start, so that a worker does not take them for those of an earlier run.
    start = (now() + SECOND) // MILLISECOND * MILLISECOND
    traffic.plan = replace(traffic.plan, start=start, prefix=f"{start // MILLISECOND:x}-")
    typer.echo("sending; stop with Ctrl-C", err=True)
    channel.send(in_real_time(_messages(traffic, truths, counts), stop))


def _messages(
    items: Iterable[Message | Truth], truths: BinaryIO | None, counts: Counter[str]
) -> Iterator[Message]:
    for item in items:
        if isinstance(item, Message):
            yield item
            counts["messages"] += 1
            continue
        counts.update(conversations=1, faults=item.fault is not None)
        if truths:
            truths.write(msgspec.json.encode(item) + b"\n")


def _shares(faults: float | None, kinds: list[str]) -> dict[str, float]:
    shares = {ANY_KIND: faults if faults is not None else 0 if kinds else _USUAL_FAULTS}
    for each in kinds:
        kind, _, share = each.partition("=")
        try:
            shares[kind] = shares.get(kind, 0) + float(share)
        except ValueError:
            raise StreamCPNError(f"--fault {each}: write KIND=SHARE, like deadline-missed=0.05") from None
    if not all(0 <= share <= 1 for share in shares.values()) or sum(shares.values()) > 1 + 1e-9:
        raise StreamCPNError("a share of faults lies between 0 and 1, and so do all of them together")
    return shares


def _start(text: str | None) -> int:
    try:
        return parse_time(text or DEFAULT_START)
    except ValueError as error:
        raise StreamCPNError(f"--start: {error}") from None


def _reads_default_records(topology: Topology) -> bool:
    kind = topology.rules.protocols[0].net.messages[0].kinds[0]
    probe = Message("c", kind, parse_time(DEFAULT_START), "a", ("b",), content={"n": 1}, fields={"n": 2})
    heard = topology.decoder().decode(RawRecord(as_record(probe), None, (), None, Origin()))
    parts = ("conversation_id", "performative", "time", "sender", "receivers", "content")
    return isinstance(heard, list) and [[getattr(each, part) for part in parts] for each in heard] == [
        [getattr(probe, part) for part in parts]
    ]
