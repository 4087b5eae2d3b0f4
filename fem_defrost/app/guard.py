"""What every request must pass: this server's own Host and Origin, the token, and a limit on size."""

import secrets

from starlette.datastructures import Headers, QueryParams
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

UPLOAD_BYTES = 250_000_000
MESSAGE_BYTES = 10_000_000
# The token is in the address, so no other site may learn that, and no cache may keep it.
_HEADERS = [
    (b"referrer-policy", b"no-referrer"),
    (b"cache-control", b"no-store"),
    (b"x-content-type-options", b"nosniff"),
    (b"x-frame-options", b"DENY"),
]


class Guard:
    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app = app
        self._token = token.encode()
        suffix = "" if port == 80 else f":{port}"  # Browsers leave out the default port.
        self._hosts = [name + suffix for name in ("127.0.0.1", "localhost")]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *_HEADERS]
            await send(message)

        if scope["type"] == "websocket":  # the app has none; this answers 403
            await send({"type": "websocket.close"})
        else:
            await (self._refusal(scope) or self._app)(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> PlainTextResponse | None:
        headers, token = Headers(scope=scope), QueryParams(scope["query_string"]).get("token", "")
        host = headers.get("host")
        if host not in self._hosts or headers.get("origin", f"http://{host}") != f"http://{host}":
            return PlainTextResponse("The app answers only its own page, on this machine.", 403)
        if not secrets.compare_digest(token.encode(), self._token):
            return PlainTextResponse("Open the whole address that `fem-defrost app` printed.", 403)
        length = headers.get("content-length", "0")
        if "transfer-encoding" in headers or not length.isdecimal():
            return PlainTextResponse("A request must state its length.", 411)
        if int(length) > (most := UPLOAD_BYTES if scope["method"] == "PUT" else MESSAGE_BYTES):
            return PlainTextResponse(f"That is larger than the limit of {most / 1e6:g} MB.", 413)
        return None
