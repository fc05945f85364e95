"""Replay an unsorted file, and one ten times as long, and compare their time and peak memory.

    python benchmarks/replay_scale.py [MESSAGES]

The traffic is the hard case for memory: shuffled over the whole file, and so dense that no conversation is
forgotten before the end. Each conversation has its own agents, and one in ten is left unanswered.
Exits with 1 if the longer file takes over twice the memory, or if either gets the wrong verdicts.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

START = datetime(2026, 1, 5, 10)
SPAN = timedelta(minutes=30)
BETWEEN_STEPS = timedelta(seconds=20)
KINDS = ("request", "agree", "inform")
UNANSWERED_EVERY = 10


def write_traffic(path: Path, conversations: int) -> int:
    """Gives the number of messages."""
    slots, written = len(KINDS) * conversations, 0
    # Stepping by a number that shares no factor with the total visits every slot once, with no list to hold.
    stride = next(n for n in range(int(slots * 0.618), slots + 2) if math.gcd(n, slots) == 1)
    with path.open("w") as file:
        for position in range(slots):
            number, step = divmod(position * stride % slots, len(KINDS))
            if step == 2 and number % UNANSWERED_EVERY == 0:
                continue
            parties = (f"client-{number}", f"server-{number}")
            sent = START + number * SPAN / conversations + step * BETWEEN_STEPS
            message = {
                "performative": KINDS[step],
                "sender": parties[step > 0],
                "receivers": [parties[step == 0]],
                "conversation_id": f"conversation-{number}",
                "protocol": "fipa-request",
                "timestamp": sent.isoformat(timespec="milliseconds") + "Z",
                "content": {"order": number, "note": "x" * 60},
            }
            file.write(json.dumps(message) + "\n")
            written += 1
    return written


def measure(folder: Path, conversations: int) -> tuple[int, float, float]:
    """Messages, seconds and peak megabytes of the whole process, its start included."""
    traffic, results = folder / "traffic.jsonl", folder / "results.jsonl"
    messages = write_traffic(traffic, conversations)
    command = [sys.executable, "-m", "streamcpn", "replay", str(traffic), "--finalize", "-o", "jsonl"]
    began = time.perf_counter()
    with results.open("wb") as output, subprocess.Popen(command, stdout=output) as process:
        _, _, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - began
    with results.open("rb") as lines:
        kinds = [0, 0]
        for line in lines:
            kinds[line.startswith(b'{"record":"state"')] += 1
    if kinds != [math.ceil(conversations / UNANSWERED_EVERY), conversations]:
        sys.exit(
            f"wrong verdicts: {kinds[0]} violations and {kinds[1]} states of {conversations} conversations"
        )
    return messages, seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "messages", nargs="?", type=int, default=60_000, help="about so many in the shorter file"
    )
    conversations = max(1, parser.parse_args().messages // len(KINDS))
    print("| Messages | Conversations | Seconds | Messages a second | Peak memory |\n|---|---|---|---|---|")
    runs = []
    with tempfile.TemporaryDirectory() as folder:
        for count in (conversations, 10 * conversations):
            messages, seconds, peak = measure(Path(folder), count)
            runs.append((seconds, peak))
            print(f"| {messages:,} | {count:,} | {seconds:.1f} | {messages / seconds:,.0f} | {peak:.0f} MB |")
    slower, larger = (long / short for short, long in zip(*runs, strict=True))
    print(f"\nTen times the input: {slower:.1f} times the time, {larger:.2f} times the memory.")
    sys.exit(larger > 2)


if __name__ == "__main__":
    main()
