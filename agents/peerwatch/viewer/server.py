"""The viewer's web server. It gives out the page and the run, and takes nothing in."""

import errno
import ipaddress
import json
import socket
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from importlib import resources
from pathlib import PurePath
from typing import Any

import shapely
from shapely.geometry.base import BaseGeometry

from peerwatch.errors import InputError, RunError
from peerwatch.explanation import overview
from peerwatch.explanation.frame import Frame, Frames
from peerwatch.explanation.period import Source, judged_periods
from peerwatch.viewer.live import Status
from peerwatch.viewer.quick_aiohttp import web

USUAL_PORT = 8000
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}
_BATCH_TIME = 0.1  # seconds after which a batch of frames is sent as far as it has got

Look = Callable[[], tuple[Source | None, Status]]
Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class _Api:
    """For the page alone: its routes and answers change with it."""

    def __init__(self, look: Look) -> None:
        self._look = look
        self._frames: Frames | None = None

    async def run(self, request: web.Request) -> web.Response:
        source, status = self._look()
        if source is None or not (periods := judged_periods(source)):
            return _json({"status": status, "run": None})
        settings = self._open().roster(periods[-1]).settings
        report, findings = source.report(), overview.findings(source, settings)
        about: dict[str, Any] = {
            "status": status,
            "run": settings.run,
            "periods": (periods[0], periods[-1]),
            "finished": bool(report and report.finished),
            "findings": findings,
        }
        if request.query.get("known") != settings.run:
            kept = {"scenario", "period", "rounds", "tolerate", "vocabulary"}
            about["settings"] = {**settings.model_dump(include=kept), "ground": overview.Ground.of(settings)._asdict()}
            about["settings"] |= {
                "origin": overview.origin(source, settings),
                "byPoses": overview.is_by_poses(settings),
                "posts": settings.site and settings.site.posts,
            }
        return _json(about)

    async def frames(self, request: web.Request) -> web.Response:
        frames, query = self._open(), request.query
        first, count = _number(request, "period", 0, 1 << 53), _number(request, "count", 1, 40)
        monitor, target, due = query.get("monitor") or None, query.get("target") or None, time.monotonic() + _BATCH_TIME
        found: list[Frame] = []
        for period in range(first, first + count):
            if period not in judged_periods(frames.source) or (found and time.monotonic() > due):
                break
            found.append(frames.frame(period, monitor, target if monitor or target else frames.latest_convict(period)))
        return _json(found)

    async def timeline(self, request: web.Request) -> web.Response:
        source, bins = self._open().source, _number(request, "bins", 1, 2000)
        periods = judged_periods(source)
        site = self._open().roster(periods.start).settings.site
        rows = overview.rows(
            source.timeline, periods, bins, request.query.getall("robot", []), site.posts if site else ()
        )
        answer = {"periods": (periods.start, periods.stop - 1), "robots": len(source.timeline.robots)}
        return _json({**answer, "rows": list(rows.items())})

    def _open(self) -> Frames:
        source, _ = self._look()
        if source is None:
            raise InputError("the run has not started")
        if self._frames is None or self._frames.source is not source:
            self._frames = Frames(source)
        return self._frames


def _number(request: web.Request, name: str, least: int, most: int) -> int:
    with suppress(ValueError):
        if least <= (number := int(request.query.get(name, least))) <= most:
            return number
    raise web.HTTPBadRequest(text=f"{name} must be a whole number from {least} to {most}")


def plain(thing: object) -> Any:
    """A shape becomes its rings, each as x, y, x, y, …, to the millimetre."""
    if not isinstance(thing, BaseGeometry):
        return vars(thing)
    rings = shapely.get_rings(shapely.get_parts(thing))
    return [shapely.get_coordinates(ring).round(3).ravel().tolist() for ring in rings if not ring.is_empty]


def _json(content: object) -> web.Response:
    return web.json_response(text=json.dumps(content, default=plain, separators=(",", ":")))


def _file(content: bytes, kind: str, headers: dict[str, str]) -> Handler:
    async def handler(request: web.Request) -> web.Response:
        return web.Response(body=content, content_type=kind, charset="utf-8", headers=headers)

    return handler


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


def application(look: Look, host: str) -> web.Application:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        # Any site could otherwise read the run, by pointing a name of its own at this machine.
        asked = request.headers.get("Host", "").lower()
        name = asked[1:].partition("]")[0] if asked.startswith("[") else asked.partition(":")[0]
        if name not in ("localhost", host.lower()) and not _is_address(name):
            raise web.HTTPForbidden(text="ask for this viewer by its address, or pass its name as --host")
        try:
            response = await handler(request)
        except InputError as error:
            response = _json({"error": str(error)})
        response.headers.update(_HEADERS)
        return response

    app, api = web.Application(middlewares=[guard]), _Api(look)
    files = list((resources.files(__package__) / "page").iterdir())
    # Else the browser learns of each script only from the one that imports it.
    preload = {"Link": ", ".join(f"<{file.name}>; rel=modulepreload" for file in files if file.name.endswith(".js"))}
    for file in files:
        if kind := _TYPES.get(PurePath(file.name).suffix):
            name = file.name.removeprefix("index.html")
            app.router.add_get(f"/{name}", _file(file.read_bytes(), kind, {} if name else preload))
    for name, handler in ("run", api.run), ("frames", api.frames), ("timeline", api.timeline):
        app.router.add_get(f"/api/{name}", handler)
    return app


def listen(host: str, port: int | None) -> tuple[socket.socket, str]:
    """A listening socket and its URL. With no port: the usual one, or any that is free."""
    family, wanted = socket.AF_INET6 if ":" in host else socket.AF_INET, USUAL_PORT if port is None else port
    try:
        listener = socket.create_server((host, wanted), family=family)
    except (OSError, TypeError) as error:
        if getattr(error, "errno", None) != errno.EADDRINUSE:
            cause = getattr(error, "strerror", None) or "it is no host's name"
            raise InputError(f"the viewer cannot listen on {host[:100]!r}, port {wanted}: {cause}") from None
        if port is None:
            return listen(host, 0)
        raise RunError(f"port {port} is in use; choose another with --port") from None
    shown = {"0.0.0.0": "127.0.0.1", "::": "::1", "": "127.0.0.1"}.get(host, host)
    return listener, f"http://{f'[{shown}]' if ':' in shown else shown}:{listener.getsockname()[1]}/"


@asynccontextmanager
async def serving(look: Look, listener: socket.socket, host: str) -> AsyncIterator[None]:
    runner = web.AppRunner(application(look, host), access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        await web.SockSite(runner, listener).start()
        yield
    finally:
        await runner.cleanup()
