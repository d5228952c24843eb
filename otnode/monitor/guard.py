"""Keeps other web sites, and people without the token, from using a visitor's browser against the fleet."""

import secrets
from collections.abc import Iterable
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler

from otnode.daemon.addresses import Endpoint

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


def refusal(status: int, why: str) -> web.Response:
    return web.json_response({"error": why}, status=status)


def _host_name(authority: str) -> str:
    try:
        return (urlsplit(f"//{authority}").hostname or "").rstrip(".")
    except ValueError:
        return ""


class Guard:
    def __init__(self, token: str, hosts: Iterable[str]) -> None:
        self._token = token
        self._hosts = {"localhost", *map(_host_name, hosts)} - {""}

    @web.middleware
    async def check(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path == "/healthz":
            return await handler(request)
        host = request.headers.get("Host", "")
        name = _host_name(host)
        # Another site can point a name of its own at this machine, but it cannot own an IP address.
        if name not in self._hosts and Endpoint(name, 0).ip is None:
            return refusal(403, "the monitor does not answer to this host name; add it with --allow-host")
        if request.method not in ("GET", "HEAD"):
            # Browsers always send an Origin with a POST. Other programs need only the token.
            if request.headers.get("Origin", f"http://{host}") not in (f"http://{host}", f"https://{host}"):
                return refusal(403, "controls work only from the monitor's own page")
            offered = request.headers.get("Authorization", "").encode(errors="replace")
            if not secrets.compare_digest(offered, f"Bearer {self._token}".encode()):
                return refusal(401, "controls need the monitor's token")
        return await handler(request)


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)
