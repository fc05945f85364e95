"""Runs the chosen parts and prints each figure's median, with the runs that it came from."""

import argparse
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks import core, latency, representations, scale, throughput
from benchmarks.rig import PEERS, Rig
from streamcpn.broker.local import local_kafka

PARTS = ("core", "worker", "latency", "scale", "representations")
_PLOT = Path(__file__).parents[1] / "docs/images/representations.svg"


def _show(title: str, figures: dict[str, list[float]], against: list[float] | None = None) -> None:
    print(f"\n{title}")
    for name, runs in figures.items():
        ratio = (
            f"  StreamCPN is {median(against) / median(runs):.2f}x" if against and runs is not against else ""
        )
        print(
            f"  {name:28}{median(runs):12,.0f}  ({', '.join(f'{run:,.0f}' for run in runs)}){ratio}",
            flush=True,
        )


@contextmanager
def _rig() -> Iterator[Rig]:
    with local_kafka() as kafka, tempfile.TemporaryDirectory(prefix="streamcpn-bench-") as directory:
        yield Rig(kafka.address, Path(directory))


def _on_kafka(rig: Rig, asked: Any) -> None:
    if "worker" in asked.parts or "latency" in asked.parts:
        contenders = [*throughput.OURS, *PEERS] if "worker" in asked.parts else list(latency.LOADS)
        figures = throughput.measure(rig, asked.messages, asked.runs, contenders)
        for unit in figures["StreamCPN"]:
            column = {name: each[unit] for name, each in figures.items()}
            _show(f"One worker, {unit}", column, column["StreamCPN"] if "second" in unit else None)
    for name, shares in latency.LOADS.items() if "latency" in asked.parts else ():
        for rate in (median(figures[name]["a second"]) * share for share in shares):
            title = f"{name}: latency beyond grace in ms, at {rate:,.0f} messages a second"
            _show(title, latency.measure(rig, name, rate, asked.runs))
    if "scale" in asked.parts:
        title = f"{asked.conversations:,} open conversations beside {scale.FEW:,}"
        _show(title, found := scale.measure(rig, asked.conversations, asked.runs))
        for name in ("many: a second", "restored a second"):
            print(f"  {name} is {median(found[name]) / median(found['few: a second']):.2f}x few")


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="make bench", description="Run on a machine that does nothing else."
    )
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--messages", type=int, default=1_000_000)
    parser.add_argument("--conversations", type=int, default=5_000_000)
    parser.add_argument("--runs", type=int, default=3)
    asked = parser.parse_args()
    if "core" in asked.parts:
        rates = core.measure(asked.messages, asked.runs)
        _show("The core, messages a second", rates, rates["StreamCPN"])
    if {"worker", "latency", "scale"} & set(asked.parts):
        with _rig() as rig:
            _on_kafka(rig, asked)
    if "representations" in asked.parts:
        sizes = representations.measure()
        representations.plot(sizes, _PLOT)
        print("\nBytes of memory", *(f"  {name}: {found}" for name, found in sizes.items()), sep="\n")


main()
