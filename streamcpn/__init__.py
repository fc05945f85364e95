"""StreamCPN overhears conversations and reports who broke their protocol, how and when."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from streamcpn.errors import StreamCPNError
    from streamcpn.replay import Replay, Window, replay_records
    from streamcpn.testing import Driver
    from streamcpn.topology.loader import load_topology

__all__ = ["Driver", "Replay", "StreamCPNError", "Window", "load_topology", "replay_records"]

# Each is imported on first use, since every command and every plug-in imports this module.
_HOMES = {
    "Driver": "testing",
    "Replay": "replay",
    "StreamCPNError": "errors",
    "Window": "replay",
    "load_topology": "topology.loader",
    "replay_records": "replay",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
