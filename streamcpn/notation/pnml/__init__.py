"""Nets to and from PNML (ISO/IEC 15909-2).

`tree` parses the XML, `plain` finds the place/transition net in it, and `reader` makes that a `Net`.
`writer` goes the other way, and `payload` carries what a plain net cannot say.
"""

from streamcpn.notation.pnml.reader import read_pnml
from streamcpn.notation.pnml.writer import to_pnml

__all__ = ["read_pnml", "to_pnml"]
