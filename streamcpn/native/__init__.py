"""The worker's per-message paths in Rust, where the package `streamcpn-native` is installed.

The extension knows no net and gives no verdict. It does three things, each just as Python would:

- It reads clean JSON records (`reader`), and carries messages in bulk (`packing`).
- It takes the faultless steps that Python has learnt, and writes the states that it has traced (`lessons`).
- It holds the conversations and their timers, in the same stored format (`store`).

Whatever it declines, Python does (`monitor`, `clerk`). So workers with and without it can share an app.
"""

import os
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec

from streamcpn.errors import StreamCPNError
from streamcpn.net.message import Message

SWITCH = "STREAMCPN_NATIVE"


def is_in_use() -> bool:
    """Raises StreamCPNError if the extension is demanded and missing, or belongs to another release."""
    wish = os.environ.get(SWITCH) or "auto"
    if wish not in ("auto", "on", "off"):
        raise StreamCPNError(f"{SWITCH} must be auto, on or off, not {wish[:40]!r}")
    if wish == "off" or (wish == "auto" and not _is_installed()):
        return False
    _check_fit()
    return True


@cache
def _is_installed() -> bool:
    return find_spec("streamcpn_native") is not None


@cache
def _check_fit() -> None:
    hint = f"hint: run `pip install ./native` in this release's source, or set {SWITCH}=off"
    try:
        import streamcpn_native as extension
    except ImportError as error:
        raise StreamCPNError(f"cannot load the native extension: {error}\n  {hint}") from error
    own = version("streamcpn")
    if (extension.VERSION, tuple(extension.MESSAGE_FIELDS)) != (own, Message.__struct_fields__):
        raise StreamCPNError(
            f"the native extension {extension.VERSION} does not fit StreamCPN {own}\n  {hint}"
        )
