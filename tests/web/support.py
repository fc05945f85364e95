"""Real records from the real monitor, and a dashboard's server without Kafka."""

import asyncio
import json
import socket
import threading
import time
from contextlib import closing, contextmanager
from functools import cache
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import ProxyHandler, Request, build_opener

from aiohttp import web

from streamcpn.monitor.monitor import Monitor
from streamcpn.net.message import Message
from streamcpn.topology.loader import load_topology
from streamcpn.web.api import Api
from streamcpn.web.history.database import Database
from streamcpn.web.history.intake import take_in
from streamcpn.web.server import application
from streamcpn.wire.files import read_file
from tests.support.paths import DATA
from tests.support.traffic import messages

JADE = DATA / "jade" / "messages.jsonl"
SILENT_BIDDER = "a>b,c cfp @0 by=5; b>a propose @1; a>b accept-proposal @6; b>a inform @7"


@cache
def fipa():
    return load_topology("fipa")


def judged(heard, every_step=True, finalize=False, topology=None):
    topology = topology or fipa()
    monitor = Monitor(topology.rules, every_step=every_step)
    monitor.feed(sorted(heard, key=lambda message: message.time))
    if finalize:
        monitor.finalize()
    output = monitor.take()
    return [*map(topology.records.violation, output.violations), *map(topology.records.state, output.states)]


def scripted(script, protocol="fipa-request", **options):
    return judged(messages(script, protocol), **options)


@cache
def jade_records(every_step=True):
    return judged([each for each in read_file(JADE, fipa()) if isinstance(each, Message)], every_step)


def requests(count, first=0):
    """One a second. Every fifth is refused, and then answered after all."""
    script = (
        f"a{n % 7}>b{n % 3} request in=c{n} @{n}; b{n % 3}>a{n % 7} inform in=c{n} @{n}.5"
        + (f"; b{n % 3}>a{n % 7} refuse in=c{n} @{n}.2" if n % 5 == 0 else "")
        for n in range(first, first + count)
    )
    return scripted(";".join(script))


def fill(db, records, arrived=0):
    with db:
        take_in(db, ((record, arrived) for record in records))


def parsed(records, kind=None):
    return [
        record for record in (json.loads(bytes(each)) for each in records) if kind in (None, record["record"])
    ]


def last_states(records):
    return list({state["instance"]: state for state in parsed(records, "state")}.values())


def filled_api(directory, records, **options):
    database = Database(directory / "history.sqlite")
    with closing(database.writer()) as db:
        fill(db, records)
    return Api(fipa(), database, **options)


@contextmanager
def serving(api, **options):
    """Gives the address."""
    loop, runner = asyncio.new_event_loop(), web.AppRunner(application(api, **options), shutdown_timeout=0.1)
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    try:
        with socket.create_server(("127.0.0.1", 0)) as listener:
            asyncio.run_coroutine_threadsafe(runner.setup(), loop).result()
            asyncio.run_coroutine_threadsafe(web.SockSite(runner, listener).start(), loop).result()
            try:
                yield f"http://127.0.0.1:{listener.getsockname()[1]}/"
            finally:
                asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


def fetch(address, path, headers=None):
    try:
        return build_opener(ProxyHandler({})).open(Request(address + path, headers=headers or {}), timeout=60)
    except HTTPError as error:
        return error


def get(address, route, **parameters):
    with fetch(address, f"api/v1/{route}?{urlencode(parameters)}") as response:
        return json.load(response)


def eventually(look, seconds=180):
    deadline = time.monotonic() + seconds
    while not (seen := look()):
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.1)
    return seen
