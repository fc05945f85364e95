"""Who may see the dashboard, and what a browser may do with it."""

import hmac
import ipaddress
from base64 import b64decode

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from streamcpn.errors import StreamCPNError
from streamcpn.web.assets import POLICY

SHORTEST_TOKEN = 8
HEALTH_ROUTES = ("/healthz", "/readyz")
HEADERS = {
    "Content-Security-Policy": (
        f"{POLICY}; script-src 'self'; style-src 'self'; connect-src 'self'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
    "Server": "streamcpn",
}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def check_exposure(host: str, token: str | None, no_auth: bool) -> None:
    """Raises StreamCPNError unless serving on this address with these settings is safe, or meant."""
    if token is not None and no_auth:
        raise StreamCPNError("both a token and --no-auth are given; choose one")
    if token is not None and len(token) < SHORTEST_TOKEN:
        raise StreamCPNError(f"the dashboard's token must have at least {SHORTEST_TOKEN} characters")
    if token is None and not no_auth and not is_loopback(host):
        raise StreamCPNError(
            f"--web-host {host} would show messages to the whole network\n"
            "  hint: give --token-file or STREAMCPN_DASHBOARD_TOKEN; or --no-auth behind a login proxy"
        )


def gate(token: str | None, no_auth: bool) -> Middleware:
    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        if no_auth or request.path in HEALTH_ROUTES:
            return await handler(request)
        if token is None and not is_loopback(_host(request)):
            # A site elsewhere can point its own name at 127.0.0.1, and so read us through the user's browser.
            advice = "only localhost is answered; behind a proxy, set a token or --no-auth"
            raise web.HTTPForbidden(text=advice)
        if token is not None and not hmac.compare_digest(
            _offered(request), token.encode(errors="surrogateescape")
        ):
            challenge = {"WWW-Authenticate": 'Basic realm="StreamCPN", charset="UTF-8"'}
            raise web.HTTPUnauthorized(
                text="give the dashboard's token as the password, with any user name", headers=challenge
            )
        return await handler(request)

    return check


def _host(request: web.Request) -> str:
    name, colon, port = request.host.rpartition(":")
    return name if colon and port.isdecimal() else request.host


def _offered(request: web.Request) -> bytes:
    scheme, _, credentials = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return credentials.strip().encode(errors="surrogateescape")
    try:
        return b64decode(credentials).partition(b":")[2] if scheme.lower() == "basic" else b""
    except ValueError:
        return b""
