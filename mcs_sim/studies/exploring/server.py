"""The live page's server. It answers only this machine, and only those who know its address."""

import asyncio
import json
import secrets
import signal
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from pydantic import ValidationError
from tornado import httpserver, netutil, web, websocket

from mcs_sim.errors import InputError
from mcs_sim.studies.exploring.pool import Order, Pool
from mcs_sim.studies.exploring.questions import Ask, Explorer, Question, failure_of
from mcs_sim.studies.exploring.runs import ReplayWith
from mcs_sim.views.explore.files import web_files

_LOOPBACK = "127.0.0.1"
_LONGEST_REQUEST = 64_000
_MOST_JOBS = 4
_NOT_OFFERED = "The request asks for something that this page does not offer."


def serve(explorer: Explorer, port: int, jobs: int | None, ready: Callable[[str], None]) -> None:
    """Call `ready` with the page's address, and serve it until Ctrl-C or SIGTERM."""
    import loky

    try:
        sockets = netutil.bind_sockets(port, _LOOPBACK)
    except OSError as error:
        raise InputError(f"Port {port} cannot be used: {error.strerror}. Drop --port.") from None
    port, token = sockets[0].getsockname()[1], secrets.token_urlsafe(24)

    async def until_stopped() -> None:
        stopped, loop = asyncio.Event(), asyncio.get_running_loop()

        def stop(*_: object) -> None:
            if not loop.is_closed():
                loop.call_soon_threadsafe(stopped.set)

        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, stop)
        ready(f"http://{_LOOPBACK}:{port}/{token}/")
        pool = Pool(jobs or min(loky.cpu_count(), _MOST_JOBS), explorer.job, explorer.warm_up)
        app = web.Application(
            [(r"/[^/]*/live", _Live), (r"/[^/]*/replay", _Replay), (r".*", _File)],
            explorer=explorer,
            pool=pool,
            token=token,
            hosts=[f"{name}:{port}".removesuffix(":80") for name in (_LOOPBACK, "localhost")],
            files=web_files(),
            websocket_max_message_size=_LONGEST_REQUEST,
            log_function=lambda _: None,  # a log of requests would hold the token
        )
        httpserver.HTTPServer(app, max_body_size=_LONGEST_REQUEST).add_sockets(sockets)
        try:
            await stopped.wait()
        finally:
            pool.close()

    asyncio.run(until_stopped())


class _Guarded(web.RequestHandler):
    def set_default_headers(self) -> None:
        self.set_header("Cache-Control", "no-store")
        self.set_header("Referrer-Policy", "no-referrer")
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("X-Frame-Options", "DENY")

    def prepare(self) -> None:
        """Host stops a site that points its own name at this machine, and Origin any other site."""
        self.explorer: Explorer = self.settings["explorer"]
        self.pool: Pool = self.settings["pool"]
        token, _, self.name = self.request.path.removeprefix("/").partition("/")
        host = self.request.headers.get("Host")
        if not (
            secrets.compare_digest(token.encode(), self.settings["token"].encode())
            and host in self.settings["hosts"]
            and self.request.headers.get("Origin", f"http://{host}") == f"http://{host}"
        ):
            self.refuse(403, "Use the whole address that mcs-sim explore printed.")

    def log_exception(self, *raised: Any) -> None:
        if not isinstance(raised[1], web.HTTPError):  # Tornado would print the token with it
            super().log_exception(*raised)

    def refuse(self, status: int, reason: str) -> None:
        self.set_status(status)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(reason)

    def question(self, text: str | bytes) -> Question:
        try:
            return Question(self.explorer, Ask.model_validate_json(text), self.pool.outcomes)
        except (ValidationError, LookupError):
            raise InputError(_NOT_OFFERED) from None


class _File(_Guarded):
    def get(self) -> None:
        if not self.request.path.endswith("/") and not self.name:  # its links are relative
            self.redirect(f"{self.request.path}/")
        elif self.name in self.settings["files"]:
            kind, content = self.settings["files"][self.name]
            self.set_header("Content-Type", f"{kind}; charset=utf-8")
            self.write(content)
        else:
            self.refuse(404, _NOT_OFFERED)


class _Live(_Guarded, websocket.WebSocketHandler):
    """A page's line. Each message to it has the number of the question that it answers."""

    _question: Question | None = None
    _asked = 0

    def open(self, *_: str, **__: str) -> None:
        self.set_nodelay(True)
        self._send(self.explorer.opening)

    def on_message(self, message: str | bytes) -> None:
        self._asked += 1
        try:
            self._question = question = self.question(message)
            self.pool.serve(self)
            self._send(question.report() | question.take_away())
        except InputError as error:
            self._fail(error)

    def on_close(self) -> None:
        self.pool.dismiss(self)

    def wanted(self) -> Iterable[Order]:
        return self._question.wanted() if self._question else ()

    def hear(self) -> None:
        try:
            self._send(self._question.report() if self._question else {})
        except InputError as error:
            self._fail(error)

    def _fail(self, error: InputError) -> None:
        self.pool.dismiss(self)
        self._send({"refusal": {"message": str(error), "control": getattr(error, "control", None)}})

    def _send(self, content: dict[str, Any]) -> None:
        with suppress(websocket.WebSocketClosedError):
            sent = self.write_message(json.dumps(content | {"asked": self._asked}, allow_nan=False))
            sent.add_done_callback(lambda _: sent.cancelled() or sent.exception())


class _Replay(_Guarded):
    """The replay of the run that a question's map shows."""

    def initialize(self) -> None:
        self._ended = asyncio.Event()

    async def get(self) -> None:
        try:
            mapped, slot = self.question(self.get_argument("ask")).mapped, self.get_argument("slot")
            self.explorer.refuse_mixing([])
            self._order = mapped._replace(tally=ReplayWith(int(slot)))
        except ValueError as error:
            return self.refuse(400, str(error))
        self.pool.serve(self)
        with suppress(asyncio.CancelledError):  # as when the server stops
            if self._order not in self.pool.outcomes:
                await self._ended.wait()
        outcome = self.pool.outcomes.get(self._order, {"error": "It was stopped."})
        self.pool.dismiss(self)
        if why := failure_of(outcome):
            return self.refuse(500, f"The run for this replay failed: {why}")
        return self.write(outcome["tally"]["page"])

    def on_connection_close(self) -> None:
        self._ended.set()

    def wanted(self) -> Iterable[Order]:
        return [self._order]

    def hear(self) -> None:
        self._ended.set()
