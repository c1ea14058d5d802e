"""Takes records through adjacent stateless steps, each record through all of them before the next."""

import marshal
from collections.abc import Callable
from typing import Any, NotRequired, TypedDict

from ksml_function import CompiledFunction
from ksml_host import FAILED, SEPARATOR, Host, ask
from ksml_values import encode, parse_sorted, scan, without_schema


class Result(TypedDict):
    """A type that the engine can convert to, and the name of a check that tells when there is no need."""

    id: int
    fits: str


class StepSpec(TypedDict):
    op: str
    function: NotRequired[int]
    whole: NotRequired[Result]
    key: NotRequired[Result]
    value: NotRequired[Result]
    next: "list[StepSpec | int]"


_UNREAD: Any = object()
_MAX_FAN_OUT = 1_000_000

_FITS: dict[str, Callable[[Any, str], bool]] = {
    "json": lambda value, text: text[0] in "{[n" and '"@' not in text,
    "struct": lambda value, text: text[0] in "{n" and '"@' not in text,
    "string": lambda value, text: text[0] in '"n',
    "long": lambda value, text: type(value) is int and len(text) < 19,
    "double": lambda value, text: type(value) is float,
    "boolean": lambda value, text: type(value) is bool,
    "record": lambda value, text: False,
    "other": lambda value, text: False,
}


class _Cell:
    """A key or value. Its text is the truth; functions that leave their arguments alone share one parsed copy."""

    __slots__ = ("any_order", "in_order", "marshalled", "pending", "text")

    def __init__(self, text: str, pending: Callable[[str], str] | None = None) -> None:
        self.text = text
        self.pending = pending
        self.any_order = self.in_order = _UNREAD
        self.marshalled = b""


type _Step = Callable[[_Cell, _Cell], None]
type _Call = Callable[[_Cell, _Cell], Any]


def _parsed(cell: _Cell) -> Any:
    if cell.pending:
        cell.text, cell.pending = cell.pending(cell.text), None
    return parse_sorted(cell.text)


def _own_copy(cell: _Cell) -> Any:
    """Each copy after the first comes from `marshal`, which is several times quicker than parsing."""
    if cell.marshalled:
        return marshal.loads(cell.marshalled)
    value = _parsed(cell)
    if type(value) is dict:
        cell.marshalled = marshal.dumps(value)
    return value


def _shared_in_order(cell: _Cell) -> Any:
    if cell.in_order is _UNREAD:
        cell.any_order = cell.in_order = _parsed(cell)
    return cell.in_order


def _shared_any_order(cell: _Cell) -> Any:
    if cell.any_order is _UNREAD:
        cell.any_order = _parsed(cell) if cell.pending else scan(cell.text, 0)[0]
    return cell.any_order


class _StepFailed(BaseException):
    pass


class Chain:
    def __init__(self, host: Host, functions: list[CompiledFunction], root: StepSpec) -> None:
        self._host = host
        self._functions = functions
        self._exits: list[tuple[str, _Cell, _Cell]] = []
        self._root = self._step(root)

    def run(self, batch: str) -> str:
        """Takes keys and values in turn. Answers with four fields an exit: record, exit, new key and new value."""
        texts = batch.split(SEPARATOR)
        root, exits = self._root, self._exits
        fields: list[str] = []
        for record_index in range(len(texts) // 2):
            key, value = _Cell(texts[2 * record_index]), _Cell(texts[2 * record_index + 1])
            try:
                root(key, value)
            except _StepFailed as failure:
                exits.clear()
                fields += (str(record_index), FAILED, str(failure).replace(SEPARATOR, " "), "")
                break
            for exit_number, new_key, new_value in exits:
                fields += (
                    str(record_index),
                    exit_number,
                    "" if new_key is key else new_key.text,
                    "" if new_value is value else new_value.text,
                )
            exits.clear()
        return SEPARATOR.join(fields)

    def _step(self, spec: StepSpec | int) -> _Step:
        if isinstance(spec, int):
            number, leave = str(spec), self._exits.append
            return lambda key, value: leave((number, key, value))
        if spec["op"] == "branch":
            return self._branch(spec)
        forward = self._all(spec["next"])
        if spec["op"] in ("filter", "filterNot"):
            test, passes = self._predicate(spec), spec["op"] == "filter"
            return lambda key, value: forward(key, value) if test(key, value) is passes else None
        if spec["op"] == "mapKey":
            new_key = self._caller(spec, self._cell_maker(spec, spec["key"]))
            return lambda key, value: forward(new_key(key, value), value)
        if spec["op"] == "mapValue":
            new_value = self._caller(spec, self._cell_maker(spec, spec["value"]))
            return lambda key, value: forward(key, new_value(key, value))
        return self._flat_map(spec, forward)

    def _all(self, specs: list[StepSpec | int]) -> _Step:
        steps = [self._step(spec) for spec in specs]
        if len(steps) == 1:
            return steps[0]

        def each(key: _Cell, value: _Cell) -> None:
            for step in steps:
                step(key, value)

        return each

    def _branch(self, spec: StepSpec) -> _Step:
        cases = [
            (self._predicate(case) if "function" in case else None, self._all(case["next"]))
            for case in spec["next"]
            if not isinstance(case, int)
        ]

        def branch(key: _Cell, value: _Cell) -> None:
            for test, forward in cases:
                if test is None or test(key, value):
                    return forward(key, value)
            return None

        return branch

    def _flat_map(self, spec: StepSpec, forward: _Step) -> _Step:
        """`peek`, `map`, `flatMap` and `flatMapValues`: each lists new keys and values, None for unchanged."""
        call = self._caller(spec, self._splitter(spec))

        def flat_map(key: _Cell, value: _Cell) -> None:
            for new_key, new_value in call(key, value):
                forward(new_key or key, new_value or value)

        return flat_map

    def _splitter(self, spec: StepSpec) -> Callable[[Any], list[tuple[_Cell | None, _Cell | None]]]:
        if spec["op"] == "peek":
            return lambda _: [(None, None)]
        value_cell = self._cell_maker(spec, spec["value"])

        def sequence(result: Any) -> Any:
            if isinstance(result, list | tuple | None):
                return result
            return parse_sorted(ask(self._host, "convert", str(spec["whole"]["id"]), encode(result)))

        def items(result: Any) -> Any:
            found = sequence(result) or ()
            if len(found) > _MAX_FAN_OUT or len(self._exits) > _MAX_FAN_OUT:
                raise ValueError(f"one record may become at most {_MAX_FAN_OUT:,} records")
            return found

        if spec["op"] == "flatMapValues":
            return lambda result: [(None, value_cell(item)) for item in items(result)]
        key_cell = self._cell_maker(spec, spec["key"])

        def pair(item: Any) -> tuple[_Cell | None, _Cell | None]:
            if not isinstance(item, list | tuple) or len(item) != 2:
                raise TypeError(f"expected a (key, value) pair, but got {_kind_of(item)}")
            return key_cell(item[0]), value_cell(item[1])

        if spec["op"] == "map":
            return lambda result: [pair(sequence(result))]
        return lambda result: [pair(item) for item in items(result)]

    def _predicate(self, spec: StepSpec) -> _Call:
        def checked(result: Any) -> bool:
            if result is True or result is False:
                return result
            if isinstance(result, str) and result.lower() in ("true", "false"):
                return result.lower() == "true"
            raise TypeError(f"a predicate must return True or False, but returned {_kind_of(result)}")

        return self._caller(spec, checked)

    def _cell_maker(self, spec: StepSpec, result_type: Result) -> Callable[[Any], _Cell]:
        fits, function = _FITS[result_type["fits"]], self._functions[spec["function"]]
        is_record = result_type["fits"] in ("json", "struct", "record")

        def convert(text: str) -> str:
            try:
                return ask(self._host, "convert", str(result_type["id"]), text)
            except ValueError as error:
                raise _StepFailed(function.failure(error)) from None

        def cell(result: Any) -> _Cell:
            text = encode(without_schema(result) if is_record else result)
            # Converting waits for a step that reads it. Otherwise the engine does it at the exit.
            return _Cell(text, None if fits(result, text) else convert)

        return cell

    def _caller(self, spec: StepSpec, finish: Callable[[Any], Any]) -> _Call:
        function = self._functions[spec["function"]]
        effects, user_call = function.effects, function.call
        shared = _shared_any_order if effects.order_blind else _shared_in_order
        read = shared if effects.keeps_arguments else _own_copy

        def call(key: _Cell, value: _Cell) -> Any:
            try:
                return finish(user_call(read(key), read(value)))
            except _StepFailed:
                raise
            except BaseException as error:
                raise _StepFailed(function.failure(error)) from None

        return call


def _kind_of(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"a {type(value).__name__} of {len(value)}"
    return "None" if value is None else f"a value of type {type(value).__name__}"
