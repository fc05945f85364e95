"""From a topology's name or path to everything that a command needs of it."""

import os
from dataclasses import dataclass
from pathlib import Path

from streamcpn.errors import StreamCPNError
from streamcpn.monitor.rules import Limits, Protocol, Rules
from streamcpn.notation.diagram import Diagram
from streamcpn.notation.protocols import load_protocol
from streamcpn.notation.verify.names import refuse_unknown_names
from streamcpn.topology.catalogue import FILE_NAME, find_protocol, find_topology
from streamcpn.topology.inheritance import Layer, document_with, merge, read_layers
from streamcpn.topology.mistakes import suggestion
from streamcpn.topology.model import Topology as Topology
from streamcpn.topology.spec import CENTURIES, ProtocolSpec, TopologySpec
from streamcpn.wire.assembly import Spelling
from streamcpn.wire.decoder import Decoder, SourceDecoder
from streamcpn.wire.records import RecordWriter
from streamcpn.wire.redaction import Redaction

DEFAULT_TOPOLOGY = "fipa"


@dataclass(frozen=True)
class _Loaded:
    protocol: Protocol
    diagram: Diagram | None
    file: Path


def load_topology(name_or_path: str | Path | None = None, protocol_file: Path | None = None) -> Topology:
    """With `protocol_file`, every message belongs to that protocol, in place of the topology's own.

    Without a name the topology is fipa; or, with `protocol_file`, one that has only defaults.
    Raises StreamCPNError.
    """
    if name_or_path is None and protocol_file is not None:
        layers, spec, path = [], TopologySpec(), Path(protocol_file)
    else:
        path = find_topology(DEFAULT_TOPOLOGY if name_or_path is None else name_or_path)
        layers = read_layers(path)
        spec = merge(layers)
        _check_topics(layers, spec)
    if protocol_file is None:
        loaded = _load_all(layers)
        default = _default_protocol(layers, spec, loaded)
    else:
        loaded = [_load(Path(protocol_file), _entry_for(Path(protocol_file), layers))]
        default = loaded[0].protocol.name
    rules = _rules(spec, loaded, default)
    return Topology(
        name=spec.name or (path.absolute().parent.name if path.name == FILE_NAME else path.stem),
        directory=path.parent,
        spec=spec,
        rules=rules,
        diagrams={each.protocol.name: each.diagram for each in loaded},
        files={each.protocol.name: each.file for each in loaded},
        decoders=_decoders(layers, spec, rules),
        records=RecordWriter(_redaction(layers, spec, rules)),
    )


def _load(file: Path, entry: ProtocolSpec) -> _Loaded:
    net, diagram = load_protocol(file, labels=entry.labels)
    if diagram is not None:
        refuse_unknown_names(diagram)
    return _Loaded(Protocol(net, tuple(entry.aliases), entry.infer, entry.idle), diagram, file)


def _entry_for(file: Path, layers: list[Layer]) -> ProtocolSpec:
    """A new draft of one of the topology's protocols keeps its labels and its idle limit."""
    entries = (entry for layer in reversed(layers) for entry in layer.spec.protocols)
    return next((each for each in entries if Path(each.file).name == file.name), ProtocolSpec(file=str(file)))


def _load_all(layers: list[Layer]) -> list[_Loaded]:
    """A protocol takes the place of an inherited one of the same name."""
    loaded: dict[str, _Loaded] = {}
    for layer in layers:
        taken: dict[str, str] = {}
        for index, entry in enumerate(layer.spec.protocols):
            file = find_protocol(entry.file, layer.document.path.parent)
            if not os.path.isfile(file):
                beside = os.listdir(file.parent) if os.path.isdir(file.parent) else []
                hint = suggestion(file.name, beside) or "a path counts from the topology's folder"
                raise layer.document.error(("protocols", index, "file"), f"there is no file {file}", hint)
            new = _load(file, entry)
            for name in dict.fromkeys(map(str.casefold, (new.protocol.name, *entry.aliases))):
                if name in taken:
                    reason = f"{entry.file} and {taken[name]} both go by the name {name}"
                    raise layer.document.error(("protocols", index), reason, "give each its own title")
                taken[name] = entry.file
            loaded[new.protocol.name.casefold()] = new
    if not loaded:
        hint = "list a diagram under `protocols:`, or take a built-in's with `extends: fipa`"
        raise layers[-1].document.error(("protocols",), "the topology has no protocols", hint)
    return list(loaded.values())


def _default_protocol(layers: list[Layer], spec: TopologySpec, loaded: list[_Loaded]) -> str | None:
    if spec.default_protocol is None:
        return None
    if protocol := Rules(tuple(each.protocol for each in loaded)).named(spec.default_protocol):
        return protocol.name
    names, place = [each.protocol.name for each in loaded], ("default_protocol",)
    hint = suggestion(spec.default_protocol, names) or f"there are {', '.join(names)}"
    raise document_with(layers, place).error(place, f"no protocol is called {spec.default_protocol}", hint)


def _rules(spec: TopologySpec, loaded: list[_Loaded], default: str | None) -> Rules:
    # The cases of an event log rest for years, and its net says nothing of time.
    patient = all(each.diagram is None for each in loaded)

    def span(given: int | None, usual: int) -> int:
        return given if given is not None else CENTURIES if patient else usual

    return Rules(
        protocols=tuple(each.protocol for each in loaded),
        default_protocol=default,
        idle=span(spec.time.idle, Rules.idle),
        retention=span(spec.time.retention, Rules.retention),
        dormant=span(spec.time.dormant, Rules.dormant),
        ignore_case=spec.ignore_case,
        reuse_ids=spec.reuse_ids,
        limits=Limits(
            spec.limits.markings, spec.limits.state_bytes, span(spec.limits.lifetime, Limits.lifetime)
        ),
    )


def _redaction(layers: list[Layer], spec: TopologySpec, rules: Rules) -> Redaction:
    try:
        return Redaction(spec.outputs.redaction, [protocol.net for protocol in rules.protocols])
    except ValueError as error:
        place = ("outputs", "redaction")
        raise document_with(layers, place).error(
            place, str(error), "agents' names are always shown"
        ) from None


def _check_topics(layers: list[Layer], spec: TopologySpec) -> None:
    seen: dict[str, str] = {}
    for key, name in spec.outputs.topics:
        if name in seen:
            place = ("outputs", "topics", key)
            raise document_with(layers, place).error(place, f"the topic {name} is already an output")
        seen[name] = "an output"
    for index, source in enumerate(spec.sources):
        for name in dict.fromkeys(source.topics):
            if name in seen:
                reason = f"the topic {name} is already {seen[name]}"
                hint = "give each source its own `topics`"
                raise document_with(layers, ("sources",)).error(("sources", index, "topics"), reason, hint)
            seen[name] = "read by another source"


def _decoders(layers: list[Layer], spec: TopologySpec, rules: Rules) -> tuple[Decoder, ...]:
    spelling = Spelling(
        kind for each in rules.protocols for place in each.net.messages for kind in place.kinds
    )
    if not layers:
        return (SourceDecoder(spec.sources[0], spelling),)
    document, decoders = document_with(layers, ("sources",)), []
    for index, source in enumerate(spec.sources):
        try:
            decoders.append(SourceDecoder(source, spelling, spec.limits.record_bytes, document.path.parent))
        except StreamCPNError as error:
            reason, _, hint = str(error).partition("; ")
            raise document.error(("sources", index, "format"), reason, hint or None) from None
    return tuple(decoders)
