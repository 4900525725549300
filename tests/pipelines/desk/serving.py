"""A desk on a free port of loopback, and a client that fills in its forms."""

import html
import re
import socket
import threading
import time
from contextlib import contextmanager

import requests
import uvicorn

from pipelines.desk.app import desk_for
from warehouse.home.desk import Desk


class Client(requests.Session):
    def __init__(self, url):
        super().__init__()
        self.url, self.trust_env = url, False

    def page(self, path, status=200, **query):
        answer = self.get(self.url + path, params=query)
        assert answer.status_code == status, words(answer)
        return answer

    def form(self, action, **query):
        """The effect in words, and where its form goes."""
        answer = self.page(f"/actions/{action}", **query)
        return words(answer), self.url + re.search(r'action="(/decisions/.+?)"', answer.text)[1]

    def confirm(self, target, **form):
        answer = self.post(target, {"by": "analyst", "reason": "checked"} | form)
        return self.ended(target) if answer.ok else words(answer)

    def ended(self, target):
        for _ in range(600):
            if "refresh" not in (answer := self.get(target)).text:
                return words(answer)
            time.sleep(0.2)
        raise TimeoutError(words(answer))


def words(answer):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", answer.text)).split())


@contextmanager
def served(home, **settings):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
        desk = Desk(port=port, dagster_url="http://127.0.0.1:3000", **settings)
        server = uvicorn.Server(
            uvicorn.Config(desk_for(home.root, desk), log_config=None, lifespan="off")
        )
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            with Client(f"http://127.0.0.1:{port}") as client:
                yield client
        finally:
            server.should_exit = server.force_exit = True
            thread.join()
