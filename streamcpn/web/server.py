"""The dashboard over HTTP."""

import asyncio
import signal
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from streamcpn.errors import StreamCPNError
from streamcpn.web.access import HEADERS, HEALTH_ROUTES, gate
from streamcpn.web.api import Api, Route
from streamcpn.web.assets import served_files
from streamcpn.web.history.database import LONGEST_QUERY


def application(
    api: Api, token: str | None = None, no_auth: bool = False, healthy: Callable[[], bool] = lambda: True
) -> web.Application:
    async def health(request: web.Request) -> web.Response:
        if not healthy():
            raise web.HTTPServiceUnavailable(text="the reader of the topics has stopped; see the log")
        return _json({"status": "ok"})

    async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(HEADERS)

    app = web.Application(middlewares=[_errors_as_json, gate(token, no_auth)])
    app.on_response_prepare.append(add_headers)
    app.add_routes(web.get(path, health) for path in HEALTH_ROUTES)
    app.add_routes(web.get(f"/api/v1/{name}", _threaded(route)) for name, route in api.routes().items())
    app.add_routes(web.get(path, _file(*content)) for path, content in served_files().items())
    return app


async def serve(app: web.Application, host: str, port: int, started: Callable[[str], None]) -> None:
    """Until SIGINT or SIGTERM. `started` gets the address. Raises StreamCPNError if it cannot listen."""
    stopped, loop = asyncio.Event(), asyncio.get_running_loop()
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, stopped.set)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=2)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host.strip("[]"), port).start()
        except OSError as error:
            hint = "choose another with --web-host and --web-port"
            raise StreamCPNError(
                f"cannot listen on {host}:{port}: {error.strerror}\n  hint: {hint}"
            ) from error
        shown = f"[{host.strip('[]')}]" if ":" in host else host
        started(f"http://{shown}:{runner.addresses[0][1]}/")
        await stopped.wait()
    finally:
        await runner.cleanup()


def _json(value: object, status: int = 200) -> web.Response:
    return web.Response(body=msgspec.json.encode(value), status=status, content_type="application/json")


def _threaded(route: Route) -> Handler:
    # Threads of its own, so that a slow search of the input holds up no other route.
    threads = ThreadPoolExecutor(max_workers=6)

    async def handle(request: web.Request) -> web.Response:
        return _json(await asyncio.get_running_loop().run_in_executor(threads, route, request))

    return handle


def _file(body: bytes, content_type: str) -> Handler:
    async def handle(request: web.Request) -> web.Response:
        return web.Response(body=body, content_type=content_type, charset="utf-8")

    return handle


@web.middleware
async def _errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except web.HTTPError as error:
        response = _json({"error": error.text}, error.status)
        response.headers.update(
            {name: error.headers[name] for name in ("WWW-Authenticate", "Allow") if name in error.headers}
        )
        return response
    except sqlite3.Error as error:
        if getattr(error, "sqlite_errorname", None) == "SQLITE_INTERRUPT":
            return _json(
                {"error": f"the query took over {LONGEST_QUERY:g} s; narrow it by time or by more words"}, 503
            )
        return _json({"error": f"the database cannot be read just now: {error}"}, 503)
