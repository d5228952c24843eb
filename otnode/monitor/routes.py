"""The monitor's HTTP routes."""

import asyncio
from importlib.resources import files
from typing import Any

from aiohttp import web

from otnode.errors import InputError, OtnodeError
from otnode.formats.writing import flows_csv, result_csv
from otnode.monitor import metrics
from otnode.monitor.controls import Controls
from otnode.monitor.guard import Guard, add_headers, refusal
from otnode.monitor.observer import Observer
from otnode.monitor.snapshot import Snapshot, take_snapshot
from otnode.monitor.stream import Stream

MAX_BODY_BYTES = 2**16
# Not left to the system's table of types, which on Windows can call a script plain text.
TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


class Routes:
    def __init__(self, observer: Observer, controls: Controls | None) -> None:
        self._observer, self._controls = observer, controls
        self.stream = Stream(self._document)
        page = files("otnode.monitor").joinpath("page").iterdir()
        self._files = {file.name: file.read_bytes() for file in page if file.name.split(".")[-1] in TYPES}

    def application(self, guard: Guard) -> web.Application:
        app = web.Application(middlewares=[guard.check], client_max_size=MAX_BODY_BYTES)
        app.on_response_prepare.append(add_headers)
        app.add_routes(
            [
                web.get("/", self._file),
                web.get("/page/{name}", self._file),
                web.get("/api/state", self._state),
                web.get("/api/events", self.stream.serve, allow_head=False),
                web.get("/api/timeline", self._timeline),
                web.get("/api/flows.csv", self._flows),
                web.post("/api/control", self._control),
                web.post("/api/token", self._token),
                web.get("/metrics", self._metrics),
                web.get("/healthz", self._health),
            ]
        )
        return app

    def _snapshot(self) -> Snapshot:
        return take_snapshot(self._observer, asyncio.get_running_loop().time())

    def _document(self) -> dict[str, Any]:
        return self._snapshot().document | {"controls": self._controls.actions if self._controls else []}

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info.get("name", "index.html")
        if name not in self._files:
            return refusal(404, "there is no such file")
        return web.Response(body=self._files[name], content_type=TYPES[name.split(".")[-1]], charset="utf-8")

    async def _state(self, request: web.Request) -> web.Response:
        return web.json_response(self._document())

    async def _timeline(self, request: web.Request) -> web.Response:
        now = asyncio.get_running_loop().time()
        return web.json_response(self._observer.timeline.to_dict(now, request.query.get("node")))

    async def _flows(self, request: web.Request) -> web.Response:
        result = self._snapshot().result
        table = result_csv(result) if result else flows_csv(())
        return web.Response(
            # Excel takes UTF-8 for a legacy code page unless a byte-order mark says otherwise.
            text=table if table.isascii() else f"\ufeff{table}",
            content_type="text/csv",
            headers={"Content-Disposition": 'attachment; filename="flows.csv"'},
        )

    async def _control(self, request: web.Request) -> web.Response:
        if self._controls is None:
            return refusal(403, "controls are off; start the monitor with --control")
        try:
            await self._controls.carry_out(await request.read())
        except OtnodeError as error:
            return refusal(400 if isinstance(error, InputError) else 502, str(error))
        return web.json_response({"ok": True})

    async def _token(self, request: web.Request) -> web.Response:
        """The guard has turned a wrong token away by now."""
        return web.json_response({"ok": True})

    async def _metrics(self, request: web.Request) -> web.Response:
        body = metrics.exposition(self._observer, self._snapshot().document)
        return web.Response(body=body, headers={"Content-Type": metrics.CONTENT_TYPE})

    async def _health(self, request: web.Request) -> web.Response:
        return web.Response(text="ok\n")
