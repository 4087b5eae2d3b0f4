"""The server: it listens on loopback, and serves the page and its routes behind the guard."""

import secrets
import signal
import socket
import tempfile
import threading
import tomllib
import webbrowser
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib.resources import files
from pathlib import Path
from typing import Any

import platformdirs
import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.responses import HTMLResponse, PlainTextResponse
from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from fem_defrost.app.design import Design
from fem_defrost.app.drops import MOST_FILES
from fem_defrost.app.guard import UPLOAD_BYTES, Guard
from fem_defrost.app.kept_work import KeptWork
from fem_defrost.app.own_file import OwnFile
from fem_defrost.app.routes import add_routes
from fem_defrost.app.session import Session
from fem_defrost.case.cab import SHARED_KEYS
from fem_defrost.case.json_schema import case_schema
from fem_defrost.errors import DefrostError, InputError
from fem_defrost.examples import example_path, example_titles
from fem_defrost.report.style import PLOTLY_TEMPLATE
from fem_defrost.signals import ending_signals

# Plotly's 3D view compiles code as it runs.
_POLICY = (
    "default-src 'none'; script-src 'nonce-{}' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src 'self' data: blob:; connect-src 'self'; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'"
)


def serve(case_file: Path | None, port: int, opens_browser: bool, keep_in: Path | None = None) -> None:
    """Serve the app until Ctrl-C. Its address is the first line on standard output."""
    design = Design.opened(case_file) if case_file else None
    kept = KeptWork(keep_in or platformdirs.user_data_path("fem-defrost", appauthor=False) / "app")
    token = secrets.token_urlsafe(24)
    app = _app(token)
    with _listen(port) as listener:
        port = listener.getsockname()[1]
        server = _server(Guard(app, token, port))
        _end_on_signals(server)
        with _session(kept) as session:
            if design:
                with session.work.changing():
                    session.change(design)
            add_routes(app, session, kept, OwnFile(design), lambda: server.should_exit)
            address = f"http://127.0.0.1:{port}/?token={token}"
            print(address, flush=True)
            if opens_browser:  # one that runs in the terminal would hold the server up
                threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
            server.run([listener])


@contextmanager
def _session(kept: KeptWork) -> Iterator[Session]:
    with tempfile.TemporaryDirectory(prefix="fem-defrost-") as scratch:
        session = Session(Path(scratch), kept.keep)
        with closing(session.work):
            yield session


def _listen(port: int) -> socket.socket:
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise InputError(
            f"port {port} can't be used ({error.strerror}). Try 0, for a free one.", "--port"
        ) from None
    # Connections inherit this. Without it, the body of a reply waits 40 ms for the head's acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _server(app: Guard) -> uvicorn.Server:
    config = uvicorn.Config(app, log_level="warning", lifespan="off", ws="none", timeout_graceful_shutdown=2)
    return uvicorn.Server(config)


def _end_on_signals(server: uvicorn.Server) -> None:
    """Ctrl-C and closing the terminal are the usual ways to end the app, so it tidies up and succeeds."""
    for number in ending_signals():
        signal.signal(number, server.handle_exit)


def _app(token: str) -> FastAPI:
    app = FastAPI(openapi_url=None)
    loader = ChoiceLoader([PackageLoader("fem_defrost.app"), PackageLoader("fem_defrost.report")])
    templates = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    templates.policies["json.dumps_kwargs"] = {}  # the schema's keys keep their order

    @app.get("/")
    def page() -> Response:
        nonce = secrets.token_urlsafe(16)
        given = {"schema": case_schema(), "examples": _examples(), "chartTemplate": PLOTLY_TEMPLATE}
        html = templates.get_template("app.html").render(
            given=given | {"mostBytes": UPLOAD_BYTES, "mostFiles": MOST_FILES, "sharedKeys": SHARED_KEYS},
            token=token,
            nonce=nonce,
        )
        return HTMLResponse(html, headers={"Content-Security-Policy": _POLICY.format(nonce)})

    @app.get("/plotly.js")
    def plotly() -> Response:
        return Response(
            (files("plotly") / "package_data" / "plotly.min.js").read_bytes(), media_type="text/javascript"
        )

    @app.exception_handler(DefrostError)
    def refuse(_: Request, error: DefrostError) -> Response:
        return PlainTextResponse(str(error), 400)

    @app.exception_handler(OSError)
    def refuse_file(_: Request, error: OSError) -> Response:
        return PlainTextResponse(f"A file could not be read or written: {error.strerror}.", 409)

    return app


def _examples() -> dict[str, Any]:
    return {name: tomllib.loads(example_path(name).read_text(encoding="utf-8")) for name in example_titles()}
