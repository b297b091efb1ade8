"""A file server on loopback that misbehaves on request."""

import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        name, wanted = self.path.lstrip("/").partition("?")[0], self.headers.get("Range")
        server.requests.append((name, wanted))
        queue = server.faults.get(name)
        fault = queue.pop(0) if queue else None
        if fault == "html":
            return self._send(200, b"<html>Log in</html>", {"Content-Type": "text/html"})
        if isinstance(fault, int):
            return self._send(fault, b"", {"Retry-After": "7"} if fault == 429 else {})
        if name not in server.files:
            return self._send(404, b"")
        body, status, headers = server.files[name], 200, {}
        if wanted and server.ranges:
            first, last = re.fullmatch(r"bytes=(\d*)-(\d*)", wanted).groups()
            start = int(first) if first else max(len(body) - int(last), 0)
            stop = min(int(last) + 1, len(body)) if first and last else len(body)
            if start >= len(body):
                return self._send(416, b"")
            headers = {"Content-Range": f"bytes {start}-{stop - 1}/{len(body)}"}
            body, status = body[start:stop], 206
        if fault == "corrupt":
            body = body[:-20] + bytes(byte ^ 255 for byte in body[-20:])
        return self._send(status, body, headers, len(body) // 2 if fault == "cut" else None)

    def _send(self, status, body, headers=None, cut=None):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **(headers or {})}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.server.bytes_sent += len(body[:cut])
        self.wfile.write(body[:cut])

    def log_message(self, *args):
        pass


class FileServer(ThreadingHTTPServer):
    """`faults[name]` lists what goes wrong with that file's next requests; None is nothing."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/"
        self.files, self.faults, self.requests = {}, {}, []
        self.ranges, self.bytes_sent = True, 0

    def handle_error(self, request, address):
        pass  # Clients hang up on bodies that they refuse.

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *details):
        self.shutdown()
        self.server_close()
