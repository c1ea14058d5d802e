"""Runs the assert blocks of a test suite."""

import ast
import json
import struct
import textwrap
import traceback
from collections.abc import Callable
from typing import Any

Entry = dict[str, Any]


class Entries:
    """KSML's iterator over a store, which here also works in a `for` loop."""

    def __init__(self, entries: list[Entry]) -> None:
        self._rest = entries[::-1]

    def hasNext(self) -> bool:
        return bool(self._rest)

    def next(self) -> Entry | None:
        return self._rest.pop() if self._rest else None

    def peekNextKey(self) -> Any:
        return self._rest[-1]["key"] if self._rest else None

    def close(self) -> None:
        self._rest = []

    def __iter__(self) -> "Entries":
        return self

    def __next__(self) -> Entry:
        if not self._rest:
            raise StopIteration
        return self._rest.pop()


def _key_bytes(key: Any) -> bytes:
    """They sort as those in a store do."""
    if isinstance(key, int | float):
        return struct.pack(">q" if isinstance(key, int) else ">d", key)
    if isinstance(key, bytes) or (isinstance(key, list) and all(each in range(256) for each in key)):
        return bytes(key)
    text = key if isinstance(key, str) else json.dumps(key, sort_keys=True, separators=(",", ":"), ensure_ascii=False)
    return text.encode()


def _range(entries: list[Entry], low: Any, high: Any) -> list[Entry]:
    above = [each for each in entries if low is None or _key_bytes(low) <= _key_bytes(each["key"])]
    return [each for each in above if high is None or _key_bytes(each["key"]) <= _key_bytes(high)]


_SCANS: dict[str, Callable[..., list[Entry]]] = {
    "all": lambda entries: entries,
    "reverseAll": lambda entries: entries[::-1],
    "range": _range,
    "reverseRange": lambda entries, low, high: _range(entries, low, high)[::-1],
    "prefixScan": lambda entries, prefix: [each for each in entries if str.startswith(each["key"], prefix)],
}


class Store:
    """What a store held when all input was processed."""

    def __init__(self, name: str, entries: list[Entry]) -> None:
        self._name = name
        self._entries = entries

    def __getattr__(self, method: str) -> Callable[..., Entries]:
        scan = _SCANS.get(method.removesuffix("WithTimestamp"))
        if not scan:
            raise AttributeError(f'store "{self._name}" has no method {method} in an assert block')
        shown = ("key", "timestamp", "value") if method.endswith("WithTimestamp") else ("key", "value")
        return lambda *bounds: Entries([{name: each[name] for name in shown} for each in scan(self._entries, *bounds)])

    def name(self) -> str:
        return self._name

    def get(self, key: Any) -> Any:
        return next((entry["value"] for entry in self._entries if entry["key"] == key), None)

    def getWithTimestamp(self, key: Any) -> Entry | None:
        rows = (
            {"timestamp": each["timestamp"], "value": each["value"]} for each in self._entries if each["key"] == key
        )
        return next(rows, None)

    def approximateNumEntries(self) -> int:
        return len(self._entries)


def run_assertions(request: str) -> str:
    """Takes the blocks of one test as JSON, and gives the verdict of the first that does not pass."""
    names: dict[str, Any] = {"stores": {}}
    for index, block in enumerate(json.loads(request)):
        if "records" in block:
            names["records"] = block["records"]
        for name, entries in block["stores"].items():
            names[name] = names["stores"][name] = Store(name, entries)
        try:
            _run(block, names)
        except BaseException as error:  # Not even `sys.exit()` may end the run.
            status = "FAIL" if isinstance(error, AssertionError) else "ERROR"
            return json.dumps({"status": status, "message": _describe(error, block), "block": index})
    return json.dumps({"status": "PASS"})


def _run(block: dict[str, Any], names: dict[str, Any]) -> None:
    """As in KSML, a block is the body of a function: it may `return`, and its variables are its own."""
    body = ast.parse(textwrap.dedent(block["code"]), block["file"]).body
    module = ast.parse("def _assertions(): pass")
    function = module.body[0]
    assert isinstance(function, ast.FunctionDef)
    function.body = body or function.body
    exec(compile(module, block["file"], "exec"), names)
    names["_assertions"]()


def _describe(error: BaseException, block: dict[str, Any]) -> str:
    if isinstance(error, SyntaxError) and error.filename == block["file"]:
        detail, line = error.msg, error.lineno or 1
    else:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == block["file"]]
        detail, line = str(error), (frames[-1].lineno if frames else None) or 1
    source = "".join(block["code"].split("\n")[line - 1 : line]).strip()
    place = f"{block['file']}:{block['line'] + (0 if block['folded'] else line - 1)}"
    return f"{type(error).__name__}{': ' if detail else ''}{detail}\n{place}: {source}"
