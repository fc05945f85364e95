"""Runs the server, and passes bytes both ways as they come."""

import os
import signal
import subprocess
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import IO

from streamcpn.errors import StreamCPNError

Listener = Callable[[bytes], None]
"""Given each chunk before it is passed on, and an empty one at the end. Must not block."""

_CHUNK = 64 * 1024
_STDIN, _STDOUT = 0, 1
_PASSED_ON = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_POLL_SECONDS = 0.1


def relay(
    command: Sequence[str], environment: Mapping[str, str], from_client: Listener, from_server: Listener
) -> int:
    """Returns the server's exit status as a shell gives it, once it has ended and its output is passed on."""
    try:
        server = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0, env=environment
        )
    except OSError as error:
        raise StreamCPNError(f"cannot run {command[0]}: {error.strerror}") from error
    assert server.stdin and server.stdout
    told_to_stop = threading.Event()

    def pass_on(number: int, _: object) -> None:
        told_to_stop.set()
        server.send_signal(number)

    for number in _PASSED_ON:
        signal.signal(number, pass_on)
    _start_pump(_take_over(_STDIN, "rb"), server.stdin, from_client)
    output = _start_pump(server.stdout, _take_over(_STDOUT, "wb"), from_server)
    status = server.wait()
    # A child of the server may hold its output open for ever, so a signal ends the wait.
    output.join(_POLL_SECONDS)
    while output.is_alive() and not told_to_stop.is_set():
        output.join(_POLL_SECONDS)
    return status if status >= 0 else 128 - status


def _take_over(descriptor: int, mode: str) -> IO[bytes]:
    """The only handle on a standard stream: closing it tells the client, and no stray print can reach it."""
    own = os.dup(descriptor)
    # Node hands its children pipes that do not block.
    with suppress(OSError):
        os.set_blocking(own, True)
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, descriptor)
    os.close(nowhere)
    return os.fdopen(own, mode, buffering=0)


def _start_pump(source: IO[bytes], target: IO[bytes], listener: Listener) -> threading.Thread:
    thread = threading.Thread(target=_pump, args=(source, target, listener), daemon=True)
    thread.start()
    return thread


def _pump(source: IO[bytes], target: IO[bytes], listener: Listener) -> None:
    """When either end closes so does the other, as if there were one pipe."""
    with suppress(OSError), source, target:
        while True:
            chunk = source.read(_CHUNK)
            # Heard first, so that no answer can be copied before its request.
            listener(chunk)
            if not chunk:
                return
            rest = memoryview(chunk)
            while rest:
                rest = rest[target.write(rest) :]
