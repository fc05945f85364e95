"""A topology file together with those that it extends."""

from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from streamcpn.errors import StreamCPNError
from streamcpn.topology.catalogue import find_topology
from streamcpn.topology.document import Document, Place
from streamcpn.topology.mistakes import validate
from streamcpn.topology.spec import TopologySpec
from streamcpn.wire.spec import MappingSpec, Rule, Section, SourceSpec

_MOST_LAYERS = 8
S = TypeVar("S", bound=Section)


@dataclass(frozen=True)
class Layer:
    document: Document
    spec: TopologySpec


def read_layers(path: Path) -> list[Layer]:
    """The file itself comes last."""
    layers: list[Layer] = []
    while True:
        document = Document(path)
        spec = validate(document)
        layers.insert(0, Layer(document, spec))
        if spec.extends is None:
            return layers
        try:
            path = find_topology(spec.extends, path.parent)
        except StreamCPNError as error:
            raise document.error(("extends",), str(error)) from None
        if any(path.samefile(layer.document.path) for layer in layers):
            raise document.error(("extends",), "the topology extends itself")
        if len(layers) == _MOST_LAYERS:
            raise document.error(("extends",), f"more than {_MOST_LAYERS} topologies extend one another")


def document_with(layers: list[Layer], place: Place) -> Document:
    """The one whose word on that place counts."""
    return next((each for each in reversed(layers) if each.document.has(place)), layers[-1]).document


def merge(layers: list[Layer]) -> TopologySpec:
    """All but the protocols, whose paths only make sense beside their own file."""
    merged = layers[0].spec
    for layer in layers[1:]:
        own, inherited = layer.spec, merged
        merged = _overlay(inherited, own)
        update: dict[str, object] = {"name": own.name}
        if "sources" in own.model_fields_set:
            update["sources"] = [_source(inherited.sources, source) for source in own.sources]
        # Forgetting to repeat a path must not lay it open.
        redaction = list(dict.fromkeys([*inherited.outputs.redaction, *own.outputs.redaction]))
        update["outputs"] = merged.outputs.model_copy(update={"redaction": redaction})
        merged = merged.model_copy(update=update)
    return merged


def _source(inherited: list[SourceSpec], own: SourceSpec) -> SourceSpec:
    """It refines the inherited source that has one of its topics, or else the first."""
    same = (each for each in inherited if set(each.topics) & set(own.topics))
    return _overlay(next(same, inherited[0]), own)


def _overlay(under: S, over: S) -> S:
    update = {}
    for name in over.model_fields_set:
        old, new = getattr(under, name), getattr(over, name)
        if isinstance(old, Section) and isinstance(new, Section) and not isinstance(new, Rule):
            new = _overlay(old, new)
        elif isinstance(over, MappingSpec) and name == "fields":
            new = old | new
        update[name] = new
    return under.model_copy(update=update)
