"""Who may ask: only this machine's browser or the proxy, and only from the desk's own pages."""

from urllib.parse import urlsplit

from starlette.middleware.base import BaseHTTPMiddleware, RequestResponseEndpoint
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp

from warehouse.home.desk import LOOPBACK, Desk

_HEADERS = {
    # No script runs, nothing is loaded from elsewhere, and no other site can frame a button.
    "Content-Security-Policy": "default-src 'none'; style-src 'self' 'unsafe-inline'; "
    "img-src data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard(BaseHTTPMiddleware):
    def __init__(self, app: ASGIApp, settings: Desk) -> None:
        super().__init__(app)
        self._settings = settings
        self._hosts = {LOOPBACK, "localhost", urlsplit(settings.address).hostname}

    async def dispatch(self, request: Request, call_next: RequestResponseEndpoint) -> Response:
        refusal = self._refusal(request)
        response = PlainTextResponse(refusal, 403) if refusal else await call_next(request)
        response.headers.update(_HEADERS)
        if response.headers.get("content-type") == "application/pdf":
            # It would keep the browser's own viewer from starting.
            del response.headers["Content-Security-Policy"]
        return response

    def _refusal(self, request: Request) -> str:
        headers, named_in = request.headers, self._settings.user_header
        host = headers.get("host", "")
        if host.lower().partition(":")[0] not in self._hosts:
            return "The desk does not answer to this name. Behind a proxy, set [desk] url."
        if named_in and not headers.get(named_in, "").strip():
            return f"Sign in through the proxy: this request has no {named_in} header."
        own = (f"http://{host}", self._settings.address)
        if request.method == "POST" and headers.get("origin", own[0]) not in own:
            return "Another site sent this form, so nothing was done."
        return ""
