"""Bokeh's server, behind a guard: loopback only, our own host and origin, and a secret path."""

import asyncio
import hmac
import secrets
from functools import partial
from typing import Any

from bokeh.application import Application
from bokeh.application.handlers import FunctionHandler
from bokeh.resources import Resources
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets
from tornado.web import ErrorHandler, RequestHandler

from blochstack.explorer.designer import Designer
from blochstack.explorer.downloads import COMMANDS, download
from blochstack.explorer.page.page import Page
from blochstack.model.errors import InputError

_LOOPBACK = "127.0.0.1"


class Server:
    """Make it on the thread whose event loop will run it."""

    def __init__(self, designer: Designer, port: int, offers_examples: bool) -> None:
        try:
            sockets = bind_sockets(port, _LOOPBACK)
        except OSError as error:
            raise InputError("port", f"cannot be opened ({error.strerror}); try another") from None
        port, token = sockets[0].getsockname()[1], secrets.token_urlsafe(24)
        self.url = f"http://{_LOOPBACK}:{port}/{token}/"
        page = FunctionHandler(lambda document: Page(document, designer, offers_examples) and None)
        names = "|".join(name.replace(".", r"\.") for name in COMMANDS)
        application = _Guarded(
            {"/": Application(page)},
            hosts=[f"{name}:{port}" for name in (_LOOPBACK, "localhost")],
            token=token,
            extra_patterns=[(f"/download/({names})", _Download, {"designer": designer})],
        )
        self._http = HTTPServer(application)
        self._http.add_sockets(sockets)
        self._server = BaseServer(IOLoop.current(), application, self._http)
        self._server.start()

    def stop(self) -> None:
        self._server.stop(wait=False)


class _Guarded(BokehTornado):
    def __init__(self, applications: Any, hosts: list[str], token: str, **options: Any) -> None:
        self._hosts, self._secret = hosts, f"/{token}".encode()
        super().__init__(
            applications,
            prefix=f"/{token}",
            extra_websocket_origins=hosts,
            use_index=False,
            log_function=lambda _: None,  # a line would hold the token
            **options,
        )

    def find_handler(self, request: HTTPServerRequest, **options: Any) -> Any:
        host = request.headers.get("Host")
        own = host in self._hosts and request.headers.get("Origin") in (None, f"http://{host}")
        if own and hmac.compare_digest(request.path.encode()[: len(self._secret)], self._secret):
            return super().find_handler(request, **options)
        return self.get_handler_delegate(request, ErrorHandler, {"status_code": 403})

    def resources(self, absolute_url: Any = None) -> Resources:
        """Always our own copy of BokehJS, whatever the environment says."""
        return Resources(
            mode="server", root_url=f"{self.prefix}/", components=["bokeh", "bokeh-widgets"]
        )


class _Download(RequestHandler):
    def initialize(self, designer: Designer) -> None:
        self._designer = designer

    async def get(self, name: str) -> None:
        make = partial(download, name, self._designer.scene, self._designer.tolerance)
        self.set_header("Cache-Control", "no-store")
        try:
            content = await asyncio.to_thread(make)
        except InputError as error:
            self.set_status(422)
            self.set_header("Content-Type", "text/plain; charset=utf-8")
            self.write(str(error))
        else:
            self.set_header("Content-Type", "application/octet-stream")
            self.set_header("Content-Disposition", f'attachment; filename="explored_{name}"')
            self.write(content)
