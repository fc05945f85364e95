"""`make demo-live`: Kafka, a worker, simulated agents and the dashboard, until Ctrl-C."""

import argparse
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from streamcpn.broker.local import local_kafka
from streamcpn.errors import StreamCPNError

TOPOLOGY = "extends: fipa\nname: fipa\noutputs: {states: every-step}\ntime: {grace: 5s, idle: 30s}\n"
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Commands:
    """Runs of `streamcpn`, each with its output in a file of its own."""

    def __init__(self, directory: Path, common: list[str]) -> None:
        self._directory, self._common = directory, common
        self._running: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, name: str, *arguments: str) -> None:
        command = [sys.executable, "-m", "streamcpn", name, *self._common, *arguments]
        with (self._directory / f"{name}.log").open("wb") as log:
            self._running[name] = subprocess.Popen(
                command, cwd=self._directory, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )

    def said(self, name: str) -> str:
        return (self._directory / f"{name}.log").read_text(errors="replace")

    def wait_until(self, condition: Callable[[], object]) -> None:
        """Raises StreamCPNError as soon as one of them has ended."""
        while not condition():
            time.sleep(0.2)
            for name, process in self._running.items():
                if process.poll() is not None:
                    raise StreamCPNError(
                        f"`streamcpn {name}` has stopped:\n{self.said(name)[-2000:].strip()}"
                    )

    def stop(self) -> None:
        # All that they could save is about to be deleted.
        for process in self._running.values():
            process.kill()
            process.wait()


def run(port: int, app_id: str) -> None:
    with ExitStack() as stack:
        directory = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="streamcpn-demo-")))
        (directory / "topology.yaml").write_text(TOPOLOGY)
        print("Starting Kafka...", flush=True)
        broker = stack.enter_context(local_kafka()).address
        commands = Commands(directory, ["-t", "topology.yaml", "--broker", broker, "--app-id", app_id])
        stack.callback(commands.stop)
        print("Starting a worker and the dashboard...", flush=True)
        commands.start("worker", "--web-port", "0")
        commands.start("dashboard", "--web-port", str(port))
        commands.wait_until(
            lambda: "info: ready" in commands.said("worker") and "http://" in commands.said("dashboard")
        )
        commands.start("simulate", "--live", "--rate", "10", "--pace", "400ms")
        (address,) = re.findall(r"The dashboard is at (\S+)", commands.said("dashboard"))
        print(
            f"\n  Dashboard  {address}\n  Kafka      {broker}, app id {app_id}\n\nCtrl-C stops them all.",
            flush=True,
        )
        commands.wait_until(lambda: False)


def interrupt(*_: object) -> None:
    """Only once, so that a second Ctrl-C cannot cut the cleaning up short."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=8080, help="the dashboard's; 0 takes a free one")
    parser.add_argument("--app-id", default="demo")
    arguments = parser.parse_args()
    for number in STOP_SIGNALS:
        signal.signal(number, interrupt)
    try:
        with suppress(KeyboardInterrupt):
            run(arguments.port, arguments.app_id)
    except StreamCPNError as error:
        sys.exit(f"demo-live: {error}")
    print("\nStopped.")


if __name__ == "__main__":
    main()
