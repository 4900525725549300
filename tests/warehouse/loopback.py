"""An HTTP server on loopback whose answers a test scripts."""

import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit


@dataclass
class Request:
    path: str
    query: dict
    headers: dict
    body: bytes


@dataclass
class Answer:
    body: bytes | str = b""
    status: int = 200
    headers: dict = field(default_factory=dict)
    # "silence", "hang_up", "cut_short" or "drip"
    fault: str = ""


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, address = self.server, urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        request = Request(unquote(address.path), dict(parse_qsl(address.query)), self.headers, body)
        server.requests.append(request)
        answer = server.first.pop(0) if server.first else server.answer(request)
        with suppress(ConnectionError):
            self.send(answer)

    do_POST = do_GET

    def send(self, answer):
        if answer.fault == "silence":
            self.server.closing.wait()
        if answer.fault in ("silence", "hang_up"):
            return
        body = answer.body.encode() if isinstance(answer.body, str) else answer.body
        self.send_response(answer.status)
        length = len(body) + (10**6 if answer.fault else 0)
        for name, value in {"Content-Length": length, **answer.headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)
        while answer.fault == "drip" and not self.server.closing.wait(0.02):
            self.wfile.write(b" ")

    def log_message(self, *_):
        pass


@contextmanager
def serving():
    """The server gives the answers in `first`, and after those `answer(request)`."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.requests, server.first, server.closing = [], [], threading.Event()
        server.answer = lambda _: Answer()
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()
