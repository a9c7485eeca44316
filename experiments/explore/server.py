"""Serves the page to this machine alone.

It listens on the loopback address. A site that is open in the same browser could still reach that, so a request must
also name this machine as its host, and come from no other origin.
"""

import asyncio
import errno
import socket
import threading
import webbrowser

import uvicorn
from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocketClose

from exactq import ModelError
from experiments.explore.page import Given, app_for
from experiments.explore.workers import Workers

_LOOPBACK = "127.0.0.1"
_LOCAL_NAMES = (_LOOPBACK, "localhost")
_FORBIDDEN = 403
_CLOSING_SECONDS = 2  # that an open page may hold up Ctrl-C


def serve(given: Given | None, port: int, open_browser: bool) -> None:
    """Until Ctrl-C. Port 0 is any that is free."""
    with _listener(port) as listener:
        address = f"http://{_LOOPBACK}:{listener.getsockname()[1]}/"
        print(f"The page is at {address} (Ctrl-C stops it)", flush=True)
        if open_browser:  # in a thread, since some browsers do not return until they are closed
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        asyncio.run(_run(given, listener))


def _listener(port: int) -> socket.socket:
    try:
        return socket.create_server((_LOOPBACK, port))
    except OSError as error:
        cause = "is in use" if error.errno == errno.EADDRINUSE else "may not be used"
        raise ModelError(f"port: {port} {cause}; choose another, or leave it out to get a free one") from None


async def _run(given: Given | None, listener: socket.socket) -> None:
    async with Workers() as workers:
        app = _local_only(app_for(given, workers))
        config = uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=_CLOSING_SECONDS)
        await uvicorn.Server(config).serve([listener])


def _local_only(app: ASGIApp) -> ASGIApp:
    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan" or _is_local(Headers(scope=scope)):
            await app(scope, receive, send)
        elif scope["type"] == "websocket":
            await WebSocketClose()(scope, receive, send)
        else:
            await PlainTextResponse("This page is served to localhost only.", _FORBIDDEN)(scope, receive, send)

    return guarded


def _is_local(headers: Headers) -> bool:
    """Any port will do, so that the page can be forwarded through ssh."""
    host = headers.get("host", "")
    return host.partition(":")[0] in _LOCAL_NAMES and headers.get("origin", f"http://{host}") == f"http://{host}"
