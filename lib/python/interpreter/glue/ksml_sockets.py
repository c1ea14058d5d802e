"""Outgoing TCP and TLS connections, made by Node. Emscripten's own sockets are WebSockets and cannot block."""

import base64
import errno
import importlib
import io
import itertools
import json
import socket
import time
from collections.abc import Buffer, Callable
from typing import Any, Self

# Node answers after this long at most, so that a time limit can still stop the caller.
WAIT_MS = 200

_call_node: Callable[[str], str] | None = None
_ids = itertools.count()
_instance = ""


def install(call_node: Callable[[str], str] | None) -> None:
    global _call_node, _instance
    _call_node, _instance = call_node, str(time.monotonic_ns())
    if call_node:
        importlib.import_module("ssl").SSLContext.wrap_socket = _wrap_socket
    vars(socket).update(socket=Connection, getaddrinfo=_getaddrinfo)


def _getaddrinfo(host: str, port: int | str, *_: object, **__: object) -> list[tuple[object, ...]]:
    """Node looks the name up when it connects."""
    return [(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP, "", (host, int(port)))]


def _wrap_socket(context: Any, sock: "Connection", server_hostname: str | None = None, **_: object) -> "Connection":
    sock.request("secure", serverName=server_hostname, verify=context.verify_mode != 0)
    return sock


class Connection:
    """As much of `socket.socket` as a blocking client needs."""

    makefile = socket.socket.makefile

    def __init__(self, family: int = socket.AF_INET, type: int = socket.SOCK_STREAM, proto: int = 0) -> None:
        self._closed = True
        self._io_refs = 0
        if _call_node is None:
            raise PermissionError(errno.EACCES, "opening a socket needs pythonContext.allowHostSocketAccess")
        if type != socket.SOCK_STREAM or family not in (socket.AF_INET, socket.AF_INET6):
            raise OSError(errno.EPROTONOSUPPORT, "only TCP connections are supported")
        self.family, self.type, self.proto = family, type, proto
        self._call = _call_node
        self._id = f"{_instance}-{next(_ids)}"
        self._timeout = socket.getdefaulttimeout()
        self._closed = False

    def request(self, action: str, **fields: object) -> bytes:
        started = time.monotonic()
        while True:
            reply = json.loads(self._call(json.dumps({"id": self._id, "action": action, "waitMs": WAIT_MS, **fields})))
            if "error" in reply:
                raise OSError(getattr(errno, reply["code"], errno.EIO), reply["error"])
            if "data" in reply:
                return base64.b64decode(reply["data"])
            if self._timeout is not None and time.monotonic() - started >= self._timeout:
                raise TimeoutError("timed out")
            if action != "receive":
                action, fields = "wait", {}

    def connect(self, address: tuple[str, int]) -> None:
        self.request("connect", host=address[0], port=address[1])

    def send(self, data: Buffer) -> int:
        self.request("send", data=base64.b64encode(data).decode())
        return memoryview(data).nbytes

    def sendall(self, data: Buffer) -> None:
        self.send(data)

    def recv(self, size: int) -> bytes:
        return self.request("receive", size=size)

    def recv_into(self, buffer: Buffer, size: int = 0) -> int:
        return io.BytesIO(self.recv(size or memoryview(buffer).nbytes)).readinto(buffer)

    def settimeout(self, seconds: float | None) -> None:
        self._timeout = seconds

    def gettimeout(self) -> float | None:
        return self._timeout

    def setsockopt(self, *_: object) -> None:
        """Options are left to Node, which already sends without delay."""

    def shutdown(self, how: int) -> None:
        if how != socket.SHUT_RD:
            self.request("finish")

    def close(self) -> None:
        was_open, self._closed = not self._closed, True
        if was_open and self._io_refs == 0:
            self.request("close")

    def _decref_socketios(self) -> None:
        """A file from `makefile` keeps the connection open, and calls this when it closes."""
        self._io_refs -= 1
        if self._closed and self._io_refs == 0:
            self.request("close")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    __del__ = close
