"""Runs the assert blocks of a test suite."""

import ast
import json
import textwrap
import traceback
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

    def close(self) -> None:
        self._rest = []

    def __iter__(self) -> "Entries":
        return self

    def __next__(self) -> Entry:
        if not self._rest:
            raise StopIteration
        return self._rest.pop()


class Store:
    """What a store held when all input was processed."""

    def __init__(self, name: str, entries: list[Entry]) -> None:
        self._name = name
        self._entries = entries

    def name(self) -> str:
        return self._name

    def get(self, key: Any) -> Any:
        return next((entry["value"] for entry in self._entries if entry["key"] == key), None)

    def all(self) -> Entries:
        return Entries(self._entries)

    def approximateNumEntries(self) -> int:
        return len(self._entries)


def run_assertions(request: str) -> str:
    """Takes the blocks of one test as JSON, and gives the verdict of the first that does not pass."""
    names: dict[str, Any] = {"stores": {}}
    for block in json.loads(request):
        if "records" in block:
            names["records"] = block["records"]
        for name, entries in block["stores"].items():
            names[name] = names["stores"][name] = Store(name, entries)
        try:
            _run(block, names)
        except BaseException as error:  # Not even `sys.exit()` may end the run.
            status = "FAIL" if isinstance(error, AssertionError) else "ERROR"
            return json.dumps({"status": status, "message": _describe(error, block)})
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
