"""One definition's global scope, as the engine calls it."""

import json
import marshal
import sys
import traceback
from collections.abc import Callable
from types import ModuleType
from typing import Any

import ksml_assemble
from ksml_assemble import Function
from ksml_builtins import GRAAL_BUILTINS
from ksml_chain import Chain
from ksml_function import CompiledFunction, describe, place_of
from ksml_host import FAILED, SEPARATOR, Host
from ksml_log import LoggerBridge, print_line
from ksml_metrics import Metrics
from ksml_results import result_writer
from ksml_stores import Store
from ksml_values import PARSERS, encode, parse_sorted, scan, without_schema
from ksml_wording import REWORD, reword

_MARSHAL_VERSION = 4
_ITEM_MARK = "\x01"


class Scope:
    def __init__(self, host: Host, namespace: str, role: str, log_level: str) -> None:
        self._host = host
        self._namespace = namespace
        self._functions: list[CompiledFunction] = []
        self._stores: dict[str, Store] = {}
        self._logger_kinds: dict[str, str] = {}
        loggers = LoggerBridge(host, log_level)

        # Dataclasses and pickle look a class's module up by name.
        module = ModuleType(f"ksml_{role}_{namespace}".replace(".", "_"))
        sys.modules[module.__name__] = module
        self.globals: dict[str, Any] = vars(module)
        self.globals.update(
            GRAAL_BUILTINS,
            stores=self._stores,
            metrics=Metrics(host),
            loggerBridge=loggers,
            print=print_line,
            polyglot=sys.modules["polyglot"],
            log=loggers.getLogger(f"{namespace}.function"),
        )
        self.globals[REWORD] = reword
        self.globals[ksml_assemble.STORE_FINDER] = lambda name: self._stores[name]
        self.globals[ksml_assemble.LOGGER_FACTORY] = lambda name: loggers.getLogger(
            f"{namespace}.{self._logger_kinds.get(name, 'function')}.{name}"
        )

    def load(self, program: str) -> str:
        """Runs each function's globalCode and defines it, in the order given. Answers with a failure, or nothing."""
        functions, order, self._logger_kinds = json.loads(program)
        failure = self._compile(functions)
        if failure:
            return failure
        # Their order is KSML's hash order, which nobody plans for: code that misses a name runs again at the end.
        postponed = []
        for index in order:
            try:
                self._define(functions[index], self._functions[index])
            except NameError:
                postponed.append(index)
            except BaseException as error:
                return self._load_failure(functions[index], error)
        for index in postponed:
            try:
                self._define(functions[index], self._functions[index])
            except BaseException as error:
                return self._load_failure(functions[index], error)
        return ""

    def _compile(self, functions: list[Function]) -> str:
        for function in functions:
            try:
                tree = ksml_assemble.definition(function)
                name = f"{self._namespace}.{function['name']}"
                self._functions.append(CompiledFunction(name, tree, function["at"]["file"], self.globals))
            except SyntaxError as error:
                return self._load_failure(function, error)
            self._stores.update({store: Store(self._host, store) for store in function["stores"]})
        return ""

    def _define(self, function: Function, compiled: CompiledFunction) -> None:
        tree = ksml_assemble.global_code(function)
        if tree:
            exec(compile(tree, function["at"]["file"], "exec"), self.globals)
        self.globals[function["name"]] = compiled.call

    def _load_failure(self, function: Function, error: BaseException) -> str:
        place = place_of(traceback.walk_tb(error.__traceback__))
        if isinstance(error, SyntaxError):
            place = f"{error.filename}:{error.lineno}"
        place = place or f"{function['at']['file']}:{function['at']['line']}"
        return f"{place}: function {self._namespace}.{function['name']} cannot be loaded: {describe(error)}"

    def caller(self, index: int, returns_record: bool) -> Callable[[str, bool], str]:
        """Takes the arguments as `_arguments` does. Answers with the result as JSON, or with a failure."""
        function = self._functions[index]
        user_call, order_blind = function.call, function.effects.order_blind

        def call(arguments: str, in_order: bool) -> str:
            try:
                result = user_call(*_arguments(arguments, in_order or order_blind))
                return encode(without_schema(result) if returns_record else result)
            except BaseException as error:
                return FAILED + function.failure(error)

        return call

    def bulk_caller(self, index: int, returns_record: bool) -> Callable[[str, bool], str]:
        """Takes a list of arguments for each parameter. marshal.ts reads the answer, in which `...` is a failure."""
        function = self._functions[index]

        def call(columns: str, in_order: bool) -> str:
            results: list[Any] = []
            try:
                any_order = in_order or function.effects.order_blind
                calls = map(function.call, *[_arguments(column, any_order) for column in columns.split(SEPARATOR)])
                if returns_record and _ITEM_MARK in columns:
                    calls = map(without_schema, calls)
                while True:
                    try:
                        results.extend(calls)
                        break
                    except Exception:
                        results.append(...)
                return marshal.dumps(results, _MARSHAL_VERSION).decode("latin-1")
            except (MemoryError, RecursionError, ValueError):
                return ""

        return call

    def chain(self, root: str) -> Callable[[str], str]:
        return Chain(self._host, self._functions, json.loads(root)).run

    def effects(self, index: int) -> str:
        return encode(self._functions[index].effects._asdict())

    def function(self, index: int, result_spec: str, parser: str) -> Callable[[str], str]:
        """Takes the arguments as `PARSERS` do. Answers with the items of the result, or with a failure."""
        function = self._functions[index]
        user_call, parse, write = function.call, PARSERS[parser], result_writer(self._host, json.loads(result_spec))

        def call(arguments: str) -> str:
            try:
                return write(user_call(*parse(arguments)))
            except BaseException as error:
                return FAILED + function.failure(error)

        return call


def _arguments(text: str, any_order: bool) -> Any:
    """A JSON array or, where some carry a schema, JSON values that each follow a mark."""
    if text[0] == _ITEM_MARK:
        return list(map(parse_sorted, text[1:].split(_ITEM_MARK)))
    return scan(text, 0)[0] if any_order else parse_sorted(text)


def where_stopped() -> str:
    """After the engine has broken off a call, its frames still lie below this one."""
    frames = list(traceback.walk_stack(sys._getframe()))[::-1]
    glue = [frame.f_locals for frame, _ in frames if frame.f_code.co_filename.startswith("/ksml/glue/")]
    functions = [found["function"] for found in glue if "function" in found]
    indexes = [found.get("record_index", len(found.get("results", ()))) for found in glue]
    return encode(
        {
            "place": place_of(frames),
            "function": getattr(functions[-1], "name", None) if functions else None,
            "recordIndex": max(indexes),
        }
    )
