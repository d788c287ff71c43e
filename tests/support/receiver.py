"""A webhook or Slack endpoint on loopback, which records what it is sent."""

import json
import socketserver
import threading
import time
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler

from tests.support.processes import eventually


@dataclass
class Post:
    path: str
    headers: dict
    body: bytes
    at: float
    status: int | None = None

    @property
    def json(self):
        return json.loads(self.body)


class Receiver(socketserver.ThreadingTCPServer):
    """Each name is an endpoint of its own, at `url(name)`.

    `replies[name]` is a status, `(status, headers)`, None to hang, or a function from the `Post` to one of these.
    """

    daemon_threads = True
    request_queue_size = 128
    TOKEN = "t0ken-in-the-url"

    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.replies, self.closing, self._posts = {}, threading.Event(), []
        self._scheme = "https" if tls else "http"
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True, do_handshake_on_connect=False)

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()

    def url(self, name):
        return f"{self._scheme}://127.0.0.1:{self.server_address[1]}/{self.TOKEN}/{name}"

    def posts(self, name, status=None):
        return [post for post in self._posts if post.path.endswith(f"/{name}") and status in (None, post.status)]

    def wait_for(self, name, count=1, status=None):
        eventually(lambda: len(self.posts(name, status)) >= count)
        return self.posts(name, status)

    def handle_error(self, request, client_address):
        """A client that gives up, or refuses our certificate, is expected."""


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        post = Post(self.path, {name.lower(): value for name, value in self.headers.items()}, body, time.monotonic())
        self.server._posts.append(post)
        reply = self.server.replies.get(self.path.rpartition("/")[2], 200)
        reply = reply(post) if callable(reply) else reply
        if reply is None:
            self.server.closing.wait()
            return
        post.status, headers = reply if isinstance(reply, tuple) else (reply, {})
        self.send_response(post.status)
        for name, value in {"Content-Length": 0, **headers}.items():
            self.send_header(name, value)
        self.end_headers()

    do_GET = do_POST

    def log_message(self, *_):
        pass
