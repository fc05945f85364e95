"""A topology with a draft in place of one of its protocols."""

from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from streamcpn.errors import StreamCPNError
from streamcpn.times import format_duration
from streamcpn.topology.catalogue import find_protocol, find_topology
from streamcpn.topology.inheritance import read_layers
from streamcpn.topology.loader import DEFAULT_TOPOLOGY, load_topology
from streamcpn.topology.model import Topology

PROTOCOL_SUFFIXES = (".mmd", ".mermaid", ".md", ".puml", ".plantuml", ".pnml")


def with_draft(topology: Topology, given: str | None, draft: Path) -> Topology:
    """`given` is what the topology was loaded by. The draft keeps the replaced protocol's settings."""
    given = given or DEFAULT_TOPOLOGY
    name = load_topology(given, draft).rules.protocols[0].name
    old = next((each for each in topology.files if each.casefold() == name.casefold()), None)
    if old is None:
        raise StreamCPNError(
            f"{draft} is the protocol {name}, and {topology.name} has none of that name to replace\n"
            f"  hint: give it the title of one of these: {', '.join(topology.files)}"
        )
    path = find_topology(given)
    entry = next(
        entry
        for layer in reversed(read_layers(path))
        for entry in layer.spec.protocols
        if find_protocol(entry.file, layer.document.path.parent) == topology.files[old]
    )
    settings = {"aliases": list(entry.aliases), "infer": entry.infer, "labels": entry.labels}
    settings |= {"idle": format_duration(entry.idle)} if entry.idle else {}
    protocols = [{"file": str(draft.absolute()), **settings}]
    with TemporaryDirectory(prefix="streamcpn-") as folder:
        file = Path(folder, "draft.yaml")
        file.write_text(yaml.safe_dump({"extends": str(path.absolute()), "protocols": protocols}))
        return load_topology(file)
