"""How long the dashboard's requests take with a million conversations kept.

    python benchmarks/dashboard_scale.py [--conversations N] [--directory DIR]

The monitor judges 1,000 conversations once. Their records are then copied under new ids, agents and times,
spread over a day, and go through the dashboard's own intake. Requests go over HTTP on loopback.
"""

import argparse
import asyncio
import random
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from statistics import median

from aiohttp.test_utils import TestClient, TestServer

from streamcpn.monitor.monitor import Monitor
from streamcpn.net.message import Message
from streamcpn.times import DAY, MILLISECOND, MINUTE, SECOND, format_time, parse_time
from streamcpn.topology.loader import load_topology
from streamcpn.topology.model import Topology
from streamcpn.web.api import Api
from streamcpn.web.history.database import Database, used_bytes
from streamcpn.web.history.intake import take_in
from streamcpn.web.server import application

START = parse_time("2026-01-05T00:00:00Z")
PER_COPY, COPIES_PER_BATCH, AGENT_SETS, REPEATS = 1_000, 5, 20, 15
SCRIPTS = {
    "fipa-request": ("request", "agree", "inform"),
    "fipa-query": ("query-ref", "inform"),
    "fipa-contract-net": ("cfp", "propose", "accept-proposal", "inform"),
}
REQUESTS = {
    "Status": "status",
    "Overview of everything": "overview",
    "Overview of the last hour": "overview?range=1h",
    "Token counts of every net": "protocols",
    "Conversations, first page": "conversations",
    "Conversations, a page from the first hour": "conversations?until=2026-01-05T01:00:00Z",
    "Conversations, three filters": "conversations?protocol=fipa-query&status=completed&verdict=errors",
    "Search for one id": "conversations?q=order-0-517",
    "Search for a word in every id": "conversations?q=order",
    "Search for one agent's errors": "conversations?agent=seller-3-7&verdict=errors",
    "Violations, first page": "violations",
    "Violations, by kind and word": "violations?kind=after-end&q=inform",
    "One conversation": "conversation?id=order-0-517",
}


def template(topology: Topology) -> list[bytes]:
    """All within one minute. One conversation in twenty has a fault, and one in twenty stays open."""
    chance, heard = random.Random(1), []
    for number in range(PER_COPY):
        protocol = chance.choice(list(SCRIPTS))
        kinds = {0: (*SCRIPTS[protocol], "inform"), 1: SCRIPTS[protocol][:1]}.get(
            number % 20, SCRIPTS[protocol]
        )
        buyer, seller = (f"{role}-SET-{chance.randrange(25)}" for role in ("buyer", "seller"))
        for step, kind in enumerate(kinds):
            sender, receiver = (buyer, seller) if step == 0 or kind == "accept-proposal" else (seller, buyer)
            sent = START + number * 55 * MILLISECOND + step * SECOND + chance.randrange(500) * MILLISECOND
            heard.append(Message(f"order-COPY-{number}", kind, sent, sender, (receiver,), protocol))
    monitor = Monitor(topology.rules)
    monitor.feed(sorted(heard, key=lambda message: message.time))
    output = monitor.take()
    violations = (
        each.replace(b'"id":"', b'"id":"COPY-') for each in map(topology.records.violation, output.violations)
    )
    return [*violations, *map(topology.records.state, output.states)]


def copies(records: list[bytes], numbers: range, count: int) -> Iterator[tuple[bytes, int]]:
    text, first_minute = b"\n".join(records), format_time(START)[:16].encode()
    for number in numbers:
        minute = START + number * DAY // count // MINUTE * MINUTE
        copy = text.replace(b"COPY", b"%d" % number).replace(b"SET", b"%d" % (number % AGENT_SETS))
        yield from (
            (each, minute)
            for each in copy.replace(first_minute, format_time(minute)[:16].encode()).split(b"\n")
        )


def fill(database: Database, topology: Topology, conversations: int) -> None:
    records, count = template(topology), conversations // PER_COPY
    began = time.perf_counter()
    with closing(database.writer()) as db:
        for first in range(0, count, COPIES_PER_BATCH):
            with db:
                take_in(db, copies(records, range(first, min(count, first + COPIES_PER_BATCH)), count))
        taken, seconds = count * len(records), time.perf_counter() - began
        megabytes = used_bytes(db) / 2**20
        print(f"{taken:,} records in {seconds:.0f} s, {taken / seconds:,.0f} a second; {megabytes:,.0f} MB")


async def measure(api: Api) -> None:
    async with TestClient(TestServer(application(api))) as client:
        kept = await (await client.get("/api/v1/status")).json()
        print(f"{kept['conversations']:,} conversations and {kept['violations']:,} violations are kept\n")
        print(f"| Request | Rows | Median of {REPEATS}, ms | Slowest, ms |\n|---|--:|--:|--:|")
        for name, path in REQUESTS.items():
            times = []
            for _ in range(REPEATS):
                began = time.perf_counter()
                answer = await (await client.get(f"/api/v1/{path}", raise_for_status=True)).json()
                times.append(1000 * (time.perf_counter() - began))
            rows = len(answer["items"]) if "items" in answer else ""
            print(f"| {name} | {rows} | {median(times):.0f} | {max(times):.0f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--conversations", type=int, default=1_000_000)
    parser.add_argument("--directory", type=Path, help="for the database; by default the temporary one")
    arguments = parser.parse_args()
    topology = load_topology("fipa")
    with tempfile.TemporaryDirectory(dir=arguments.directory) as directory:
        database = Database(Path(directory, "dashboard.sqlite"))
        fill(database, topology, max(PER_COPY, arguments.conversations))
        asyncio.run(measure(Api(topology, database)))


if __name__ == "__main__":
    main()
