"""`streamcpn init`: a first topology and protocol, fitted to a sample if there is one."""

import re
import shlex
import sys
from itertools import islice
from pathlib import Path
from typing import Annotated

import typer
from pydantic import ValidationError

from streamcpn.cli.ink import Ink
from streamcpn.errors import SourceError, StreamCPNError
from streamcpn.net.message import Message
from streamcpn.topology import starter
from streamcpn.topology.catalogue import FILE_NAME
from streamcpn.topology.draft import Draft, draft_protocol
from streamcpn.topology.proposal import Proposal, propose
from streamcpn.topology.spec import TopologySpec
from streamcpn.wire.assembly import Spelling
from streamcpn.wire.decoder import SourceDecoder
from streamcpn.wire.files import read_records
from streamcpn.wire.raw import RawRecord, Unreadable
from streamcpn.wire.slots import SLOTS
from streamcpn.wire.spec import SourceSpec

_SAMPLED = 5000
_NEEDED = ("conversation_id", "performative")


def run(
    directory: Annotated[
        Path, typer.Argument(help="The folder to write to; the protocol is named after it.")
    ] = Path(),
    sample: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="Your own records, or - for standard input, to propose a mapping from."
        ),
    ] = None,
    topic: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A topic to overhear. May be given several times."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite files that are there.")] = False,
) -> None:
    """Write a commented starter topology and protocol."""
    name = "-".join(re.findall(r"[A-Za-z0-9]+", directory.resolve().name)).lower() or "protocol"
    records = _read_sample(sample) if sample else []
    topics = _topics(topic or sorted({each.origin.topic for each in records if each.origin.topic}))
    proposal = propose(records) if sample else starter.EXAMPLE_MAPPING
    messages = _decode(records, proposal)
    draft = draft_protocol(name, messages) if messages else Draft(starter.EXAMPLE_PROTOCOL.format(name=name))
    notes = _describe(proposal, len(records), len(messages)) if sample else []
    if sample:
        notes.append(draft.remark or f"{name}.mmd is only an example.")
    files = {FILE_NAME: starter.topology_text(name, topics, proposal, draft), f"{name}.mmd": draft.diagram}
    if not sample:
        files["sample.jsonl"], sample = starter.example_traffic(), str(directory / "sample.jsonl")
    _write(directory, files, force)
    folder = str(directory / FILE_NAME)
    notes += [f"Wrote {directory / file}" for file in files]
    notes.append(f"Next: streamcpn replay {shlex.quote(sample)} -t {shlex.quote(folder)}")
    ink = Ink(sys.stdout)
    for note in notes:
        ink.line(note)


def _read_sample(sample: str) -> list[RawRecord]:
    read = list(islice(read_records(sample), _SAMPLED))
    if records := [each for each in read if isinstance(each, RawRecord)]:
        return records
    if read and isinstance(read[0], Unreadable):
        raise SourceError(read[0].reason, sample, read[0].origin.line)
    raise SourceError("the sample is empty", sample)


def _topics(names: list[str]) -> list[str]:
    try:
        spec = TopologySpec.model_validate({"sources": [{"topics": names} if names else {}]})
    except ValidationError as error:
        raise StreamCPNError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
    return spec.sources[0].topics


def _decode(records: list[RawRecord], proposal: Proposal) -> list[Message]:
    source = SourceSpec.model_validate({"format": proposal.format, "mapping": proposal.mapping})
    decoded = map(SourceDecoder(source, Spelling()).decode, records)
    return [message for each in decoded if not isinstance(each, Unreadable) for message in each]


def _describe(proposal: Proposal, records: int, messages: int) -> list[str]:
    if not proposal.mapping:
        raise StreamCPNError(
            f"none of the sample's {records} records is a JSON object, a row or an ACL message"
        )
    notes = [f"Guessed from {records} records, of which {messages} then give a message:"]
    for slot, path in sorted(proposal.mapping.items(), key=lambda each: SLOTS.index(each[0])):
        example = f"  such as {str(proposal.examples[slot])[:50]}" if slot in proposal.examples else ""
        notes.append(f"  {slot:<16} {path:<28}{example}".rstrip())
    notes += [
        f"No field looks like the {slot}: map it in {FILE_NAME}."
        for slot in _NEEDED
        if slot not in proposal.mapping
    ]
    if proposal.is_json_rpc:
        notes.append("This is JSON-RPC. For MCP or A2A, start from `extends: mcp` or `extends: a2a` instead.")
    return notes


def _write(directory: Path, files: dict[str, str], force: bool) -> None:
    try:
        if not force and (there := [file for file in files if (directory / file).exists()]):
            raise StreamCPNError(
                f"{directory / there[0]} is already there; choose another folder, or give --force"
            )
        directory.mkdir(parents=True, exist_ok=True)
        for file, text in files.items():
            (directory / file).write_text(text, encoding="utf-8")
    except OSError as error:
        raise StreamCPNError(f"cannot write to {directory}: {error.strerror}") from None
