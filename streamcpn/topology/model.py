"""A topology, loaded and ready to run."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from streamcpn.monitor.rules import Rules
from streamcpn.notation.diagram import Diagram
from streamcpn.topology.spec import OutputTopics, TopologySpec
from streamcpn.wire.decoder import AnyDecoder, Decoder
from streamcpn.wire.formats import FORMATS
from streamcpn.wire.records import RecordWriter

DEFAULT_APP_ID = "streamcpn"


@dataclass(frozen=True, eq=False)
class Topology:
    name: str
    directory: Path
    spec: TopologySpec
    rules: Rules
    diagrams: dict[str, Diagram | None]
    """By protocol name. A net from PNML has none."""
    files: dict[str, Path]
    """By protocol name."""
    decoders: tuple[Decoder, ...]
    """One for each source."""
    records: RecordWriter

    @property
    def description(self) -> str:
        return self.spec.description

    @property
    def grace(self) -> int:
        return self.spec.time.grace

    @property
    def max_skew(self) -> int | None:
        return self.spec.time.max_skew

    @property
    def every_step(self) -> bool:
        return self.spec.outputs.states == "every-step"

    @property
    def reads_lines(self) -> bool:
        """Whether a file's every line is a record, in a format that cannot be told from its looks."""
        return all(source.format == "text" or source.format not in FORMATS for source in self.spec.sources)

    def input_topics(self, app_id: str) -> list[str]:
        return list(self._by_topic(app_id))

    def output_topics(self, app_id: str) -> OutputTopics:
        names = self.spec.outputs.topics
        return names.model_copy(update={key: name.replace("{app_id}", app_id) for key, name in names})

    def decoder(self, topic: str | None = None, app_id: str = DEFAULT_APP_ID) -> Decoder:
        """For no topic, or one that no source names, each source is tried in turn. Keep the result."""
        return self._by_topic(app_id).get(topic or "") or self._any_decoder

    def _by_topic(self, app_id: str) -> dict[str, Decoder]:
        sources = zip(self.spec.sources, self.decoders, strict=True)
        return {name.replace("{app_id}", app_id): each for source, each in sources for name in source.topics}

    @cached_property
    def _any_decoder(self) -> Decoder:
        return self.decoders[0] if len(self.decoders) == 1 else AnyDecoder(self.decoders)
