"""Runs docs/tutorial.md: each `sh` block, which must print the lines of the `text` block after it."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import uuid
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from tests.support.paths import REPOSITORY
from tests.support.workers import wait_until

STEP = re.compile(r"```sh\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)


def missing_lines(shown, printed):
    patterns = (".*".join(map(re.escape, line.split("..."))) for line in shown.splitlines())
    return [each for each in patterns if not re.search(f"^{each}$", printed, re.MULTILINE)]


def test_the_tutorials_commands_do_what_it_says(kafka, tmp_path):
    assert shutil.which("kcat"), "run `make kcat`"
    page, own = (REPOSITORY / "docs/tutorial.md").read_text(), uuid.uuid4().hex[:8]
    for written, here in (
        ("localhost:9092", kafka.address),
        ("shop.orders", f"shop.{own}"),
        ("order-watch", f"watch-{own}"),
    ):
        page = page.replace(written, here)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    place = {"cwd": tmp_path, "env": os.environ | {"PATH": path, "STREAMCPN_WEB_PORT": "0"}}
    steps, log = STEP.findall(page), tmp_path / "worker.log"
    assert len(steps) == page.count("```sh") > 5

    def faults(commands, shown):
        result = subprocess.run(
            ["bash", "-eo", "pipefail", "-c", commands], capture_output=True, text=True, check=False, **place
        )
        if result.returncode != ("# exits with 1" in commands) or missing_lines(shown, result.stdout):
            return f"{commands}exited with {result.returncode}:\n{result.stdout}{result.stderr}"
        return None

    with ExitStack() as running:
        for commands, shown in steps:
            step = partial(faults, commands, shown)
            if commands.startswith("streamcpn worker"):
                worker = running.enter_context(
                    subprocess.Popen(
                        shlex.split(commands), stderr=running.enter_context(log.open("w")), **place
                    )
                )
                running.callback(worker.kill)
            elif ".violations" in commands:
                wait_until(
                    lambda step=step: step() is None,
                    "the live violation",
                    lambda step=step: f"{step()}{log.read_text()}",
                )
            else:
                assert (fault := step()) is None, fault
