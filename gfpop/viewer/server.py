"""The web server: on the loopback address, for holders of its token, and no other origin."""

import asyncio
import logging
import secrets
from concurrent.futures import Future
from threading import Thread
from typing import Any

from gfpop.errors import ModelError, import_extra, shorten
from gfpop.viewer.page import Page
from gfpop.viewer.workbench import Workbench

_HOST, _LAST_PORT = "127.0.0.1", 65535
_web, _netutil, _httpserver = (
    import_extra(f"tornado.{name}", "view") for name in ("web", "netutil", "httpserver")
)
_auth, _application, _tokens = (
    import_extra(f"bokeh.{name}", "view")
    for name in ("server.auth_provider", "server.tornado", "util.token")
)


class _Guard(_auth.AuthProvider):  # type: ignore[misc,name-defined]
    """Bokeh asks it before any request, other than one for its own scripts."""

    login_url = "/"  # which Bokeh requires, though nobody is sent there

    def __init__(self, port: int) -> None:
        self.token, self.key = secrets.token_urlsafe(32), secrets.token_bytes(32)
        self.hosts = [f"{host}:{port}" for host in (_HOST, "localhost")]
        super().__init__()

    async def get_user_async(self, handler: Any) -> str:
        request = handler.request
        local_origin = f"http://{request.host}"
        is_near = (
            request.host in self.hosts
            and request.headers.get("Origin", local_origin) == local_origin
        )
        if not (is_near and self._has_token(handler)):
            raise _web.HTTPError(403)
        handler.set_header("Referrer-Policy", "no-referrer")
        handler.set_header("Cache-Control", "no-store")
        return "user"

    def _has_token(self, handler: Any) -> bool:
        if handler.request.path != "/ws":
            given = handler.get_query_argument("token", "")
            return secrets.compare_digest(given.encode(), self.token.encode())
        # The socket shows a session's token, which is signed, and which only the page is given.
        session = handler.request.headers.get("Sec-WebSocket-Protocol", "").rpartition(",")[2]
        try:
            return bool(_tokens.check_token_signature(session.strip(), self.key, signed=True))
        except (ValueError, KeyError, TypeError):
            return False


class Server:
    """It runs on a thread of its own, so that a notebook or a prompt stays free."""

    def __init__(self, bench: Workbench, port: int) -> None:
        if type(port) is not int or not 0 <= port <= _LAST_PORT:
            raise ModelError(f"the port must be from 0 to {_LAST_PORT}, not {shorten(port)}")
        try:
            self._sockets = _netutil.bind_sockets(port, _HOST)
        except OSError as error:
            raise OSError(error.errno, error.strerror, f"port {port}") from None
        self._bench, self._guard = bench, _Guard(self._sockets[0].getsockname()[1])
        self.address = f"http://{self._guard.hosts[0]}/?token={self._guard.token}"
        started: Future[None] = Future()
        self._thread = Thread(target=asyncio.run, args=[self._serve(started)], daemon=True)
        self._thread.start()
        started.result()

    async def _serve(self, started: Future[None]) -> None:
        try:
            self._loop, self._stopped = asyncio.get_running_loop(), asyncio.Event()
            application = self._application()
            server = _httpserver.HTTPServer(application)
            server.add_sockets(self._sockets)
            application.initialize(import_extra("tornado.ioloop", "view").IOLoop.current())
            application.start()
        except Exception as error:
            started.set_exception(error)
            return
        started.set_result(None)
        await self._stopped.wait()
        server.stop()
        application.stop()
        await server.close_all_connections()

    def _application(self) -> Any:
        logging.getLogger("tornado.general").setLevel(logging.ERROR)
        return _application.BokehTornado(
            {"/": lambda document: Page(self._bench, document)},
            extra_websocket_origins=self._guard.hosts,
            auth_provider=self._guard,
            secret_key=self._guard.key,
            sign_sessions=True,
            include_headers=[],
            include_cookies=[],
            use_index=False,
            ico_path="none",
            log_function=lambda handler: None,  # a log would hold the token
        )

    def stop(self) -> None:
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._stopped.set)
            self._thread.join()
