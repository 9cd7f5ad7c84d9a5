"""A bucket "lab" on loopback, with the faults of real servers that moto does not have."""

import hashlib
import re
import threading
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class S3Server(ThreadingHTTPServer):
    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        self.objects = {}
        self.requests = []  # the headers of each
        self.turn = threading.Lock()
        self.if_match = '"{}"'  # the only form of an ETag that it accepts there
        self.expired_tokens = set()
        self.n_outages = 0  # so many requests get 503
        self.n_lost_answers = 0  # so many writes arrive, and get 503
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def close(self):
        self.shutdown()
        self.server_close()

    def answer(self, method, key, headers, body):
        """The status and the content."""
        self.requests.append(headers)
        if self.n_outages:
            self.n_outages -= 1
            return 503, b"SlowDown"
        if headers["x-amz-security-token"] in self.expired_tokens:
            return 400, b"ExpiredToken"
        if method == "PUT":
            return self._put(key, headers, body)
        if method == "POST":  # obstore deletes even one object with a list of keys.
            name = re.search("<Key>(.*)</Key>", body.decode())[1]
            self.objects.pop(f"/lab/{name}", None)
            return 200, f"<DeleteResult><Deleted><Key>{name}</Key></Deleted></DeleteResult>".encode()
        if key not in self.objects:
            return 404, b"NoSuchKey"
        if method == "DELETE":
            del self.objects[key]
            return 204, b""
        return 200, self.objects[key]

    def _put(self, key, headers, body):
        if headers["If-None-Match"] and key in self.objects:
            return 412, b"PreconditionFailed"
        if headers["If-Match"] not in (None, self.if_match.format(self.e_tag(key))):
            return 412, b"PreconditionFailed"
        self.objects[key] = body
        if self.n_lost_answers:
            self.n_lost_answers -= 1
            return 503, b"SlowDown"
        return 200, b""

    def e_tag(self, key):
        return hashlib.sha256(self.objects.get(key, b"")).hexdigest()


class _Handler(BaseHTTPRequestHandler):
    def respond(self):
        method, key = self.command, self.path
        body = self.rfile.read(int(self.headers["Content-Length"] or 0))
        with self.server.turn:
            status, content = self.server.answer(method, key, self.headers, body)
            e_tag = self.server.e_tag(key)
        self.send_response(status)
        self.send_header("ETag", f'"{e_tag}"')
        self.send_header("Last-Modified", formatdate(usegmt=True))
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        if method != "HEAD":
            self.wfile.write(content)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = respond

    def log_message(self, *_):
        pass
