"""Finding a topology by name or path."""

from pathlib import Path

from streamcpn.errors import StreamCPNError
from streamcpn.topology.mistakes import suggestion

FILE_NAME = "topology.yaml"
_PACKAGE = Path(__file__).parents[1]
BUILT_INS = _PACKAGE / "topologies" if (_PACKAGE / "topologies").is_dir() else _PACKAGE.parent / "topologies"


def built_in_names() -> list[str]:
    return sorted(file.parent.name for file in BUILT_INS.glob(f"*/{FILE_NAME}"))


def find_topology(name_or_path: str | Path, directory: Path = Path()) -> Path:
    """A built-in's name always means the built-in; `./fipa` is the folder. Raises StreamCPNError."""
    if isinstance(name_or_path, str) and name_or_path in built_in_names():
        return BUILT_INS / name_or_path / FILE_NAME
    path = directory / name_or_path
    try:
        candidates = [path / FILE_NAME, path / "topology.yml"] if path.is_dir() else [path]
        if found := next((each for each in candidates if each.exists()), None):
            return found
    except (OSError, ValueError) as error:
        raise StreamCPNError(f"cannot read {path}: {error}") from None
    if len(candidates) > 1:
        raise StreamCPNError(f"the folder {path} has no {FILE_NAME}; `streamcpn init` writes one")
    names = built_in_names()
    advice = suggestion(str(name_or_path), names) or f"the built-in ones are {', '.join(names)}"
    raise StreamCPNError(f"{name_or_path} is no topology file and no built-in topology; {advice}")


def find_protocol(name: str, directory: Path) -> Path:
    topology, colon, file = name.partition(":")
    return BUILT_INS / topology / file if colon and topology in built_in_names() else directory / name
