"""History from files and topics.

`sources` fill a `history`, which is sorted on disk. `judging` runs the monitor over it with a store that
spills, and `trust` holds back what missing history would make a false alarm. `session` keeps the results.
"""

from streamcpn.replay.history import Window
from streamcpn.replay.session import Replay, replay_records
from streamcpn.replay.sources import Sources

__all__ = ["Replay", "Sources", "Window", "replay_records"]
