"""The paper's Table 1, measured: memory for joint or individual states, with one net or a net each.

The protocol is a ring in which each of R roles passes a message on, 48 times in all, and every
conversation stands half-way. All four are built from StreamCPN's own net model, with a plain tuple for a
token. StreamCPN's real store, which also keeps agents, times and a timer, is measured beside them.
"""

import gc
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

from streamcpn.monitor.monitor import Monitor
from streamcpn.monitor.rules import Protocol, Rules
from streamcpn.net.message import Message
from streamcpn.net.model import Group, MessagePlace, Net, Place, Transition
from streamcpn.notation.compiler import compile_diagram
from streamcpn.notation.reader import parse_diagram

MESSAGES = 48
CONVERSATIONS = (1, 10, 100, 1_000)
ROLES = (2, 4, 8, 16)


def _net(lanes: int, roles: int) -> Net:
    """A lane of places for each role's own states, or one for the joint states."""
    places = tuple(Place(f"lane {lane} state {n}") for n in range(MESSAGES + 1) for lane in range(lanes))
    messages = tuple(
        MessagePlace((f"m{n}",), f"R{n % roles}", f"R{(n + 1) % roles}") for n in range(MESSAGES)
    )
    layers = [tuple(range(n * lanes, (n + 1) * lanes)) for n in range(MESSAGES + 1)]
    transitions = tuple(Transition(layers[n], layers[n + 1], n) for n in range(MESSAGES))
    return Net("ring", places, messages, transitions, (Group(layers[0]),))


def _model(joint: bool, one_net: bool) -> Callable[[int, int], Any]:
    def build(conversations: int, roles: int) -> Any:
        lanes = 1 if joint else roles
        nets = [_net(lanes, roles) for _ in range(1 if one_net else conversations)]
        names = [f"c{number}" for number in range(conversations)]
        return nets, [(MESSAGES // 2 * lanes + lane, name) for name in names for lane in range(lanes)]

    return build


def _streamcpn(conversations: int, roles: int) -> Any:
    arrows = [(f"R{n % roles}", f"R{(n + 1) % roles}", f"m{n}") for n in range(MESSAGES)]
    text = "\n".join(["sequenceDiagram", "title ring", *(f"{a}->>{b}: {kind}" for a, b, kind in arrows)])
    monitor = Monitor(Rules((Protocol(compile_diagram(parse_diagram(text))),), "ring"))
    for time, (sender, receiver, kind) in enumerate(arrows[: MESSAGES // 2]):
        monitor.feed(
            Message(f"c{number}", kind, time, sender, (receiver,)) for number in range(conversations)
        )
    if monitor.take().violations:
        raise SystemExit("the ring was refused")
    return monitor


MODELS = {
    "individual states, a net each": _model(joint=False, one_net=False),
    "joint states, a net each": _model(joint=True, one_net=False),
    "individual states, one coloured net": _model(joint=False, one_net=True),
    "joint states, one coloured net": _model(joint=True, one_net=True),
    "StreamCPN, with all that it keeps": _streamcpn,
}


def _bytes(build: Callable[[int, int], Any], conversations: int, roles: int) -> int:
    tracemalloc.start()
    kept = build(conversations, roles)
    gc.collect()
    size = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    del kept
    return size


def measure() -> dict[str, dict[str, list[int]]]:
    _streamcpn(1, 2)  # What is loaded on first use belongs to no conversation.
    return {
        name: {
            "by conversations": [_bytes(build, count, 4) for count in CONVERSATIONS],
            "by roles": [_bytes(build, CONVERSATIONS[-1], count) for count in ROLES],
        }
        for name, build in MODELS.items()
    }


def plot(figures: dict[str, dict[str, list[int]]], path: Path) -> None:
    from matplotlib import pyplot

    pyplot.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "0", "font.size": 9})
    figure, panels = pyplot.subplots(1, 2, figsize=(9, 3.8), sharey=True, layout="constrained")
    axes = (
        ("by conversations", CONVERSATIONS, "conversations, of 4 roles"),
        ("by roles", ROLES, "roles, in 1,000 conversations"),
    )
    for panel, (series, steps, label) in zip(panels, axes, strict=True):
        for name, found in figures.items():
            panel.loglog(
                steps, [size / 1000 for size in found[series]], "o--" if "CPN" in name else "o-", label=name
            )
        panel.set_xticks(steps, [f"{step:,}" for step in steps])
        panel.minorticks_off()
        panel.set_xlabel(label)
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("memory, kB")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(path, metadata={"Date": None, "Creator": None, "Format": None, "Type": None})
