"""Finds out what a function cannot do, so that work which nobody could notice is left out. When in doubt, it can."""

import ast
from typing import Any, Literal, NamedTuple

from ksml_assemble import LOGGER_FACTORY
from ksml_builtins import GRAAL_BUILTINS

_ORDER_BLIND_BUILTINS = frozenset(["abs", "bool", "float", "int", "isinstance", "len", "pow", "round", "type"])
_BUILTINS = _ORDER_BLIND_BUILTINS | {
    *("all", "any", "chr", "dict", "divmod", "enumerate", "list", "max", "min", "ord", "range", "repr", "reversed"),
    *("sorted", "str", "tuple", "zip", "Exception", "ValueError", "TypeError", "KeyError"),
}
_ORDER_BLIND_METHODS = frozenset(
    ["endswith", "get", "isdigit", "lower", "lstrip", "replace", "rstrip", "split", "startswith", "strip", "upper"]
)
_METHODS = _ORDER_BLIND_METHODS | {
    *("capitalize", "copy", "count", "find", "format", "index", "items", "join", "keys", "title", "values", "zfill"),
}
_CHANGING_METHODS = frozenset(["add", "append", "extend", "insert", "pop", "remove", "setdefault", "sort", "update"])
_ALWAYS_UNKNOWN = (ast.Global, ast.Nonlocal, ast.Import, ast.ImportFrom, ast.ClassDef, ast.FunctionDef, ast.With)
_SEES_ORDER = (ast.For, ast.comprehension, ast.JoinedStr, ast.Starred, ast.Match, ast.Yield, ast.YieldFrom)


type Reads = Literal["nothing", "all"] | list[str]


class Effects(NamedTuple):
    keeps_arguments: bool
    """It neither changes its arguments nor stores them anywhere."""
    pure: bool
    """Given its own copy of its arguments, it does nothing but compute its result."""
    order_blind: bool
    """Nor can the order of a dict's keys matter to it."""
    reads: list[Reads]
    """What it needs of each parameter. A list names the only keys that it looks up, should it get a dict."""


UNKNOWN = Effects(False, False, False, [])


def effects_of(module: ast.Module, scope: dict[str, Any]) -> Effects:
    function = module.body[0]
    assert isinstance(function, ast.FunctionDef)
    nodes = [node for statement in function.body for node in ast.walk(statement)]
    local = {node.id for node in nodes if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load)}
    local |= {node.arg for node in ast.walk(function) if isinstance(node, ast.arg)}
    local |= {node.name for node in nodes if isinstance(node, ast.ExceptHandler) and node.name}
    fresh = _fresh_containers(function, nodes)

    def stays_inside(node: ast.AST) -> bool:
        match node:
            case ast.Name(id=name) if name not in local and name != LOGGER_FACTORY:
                if name not in scope:
                    return name in _BUILTINS
                return isinstance(scope[name], str | int | float) or scope[name] is GRAAL_BUILTINS.get(name, False)
            case ast.Attribute(value=owner, attr=name, ctx=context):
                is_known = name in _METHODS or name in _CHANGING_METHODS or _is_name(owner, "log")
                return isinstance(context, ast.Load) and is_known
        return not isinstance(node, _ALWAYS_UNKNOWN)

    def may_change_argument(node: ast.AST) -> bool:
        match node:
            case ast.Attribute(attr=name):
                return name in _CHANGING_METHODS
            case ast.Subscript(value=owner, ctx=ast.Store() | ast.Del()):
                return not (isinstance(owner, ast.Name) and owner.id in fresh)
            case ast.AugAssign(op=operator, value=amount):
                return not (isinstance(operator, ast.Add | ast.Sub) and _is_number(amount))
        return False

    def is_order_blind(node: ast.AST) -> bool:
        match node:
            case ast.Call(func=ast.Name(id=name), args=arguments) if name not in local:
                return name in _ORDER_BLIND_BUILTINS or (name in ("max", "min") and len(arguments) > 1)
            case ast.Call(func=called):
                return isinstance(called, ast.Attribute) and called.attr in _ORDER_BLIND_METHODS
            case ast.BinOp(op=ast.Mod(), right=right):
                return _is_number(right)
            case ast.AugAssign():
                return not may_change_argument(node)
            case ast.Subscript(slice=ast.Slice(), ctx=ast.Store()):
                return False
            case ast.Tuple(ctx=ast.Store()) | ast.List(ctx=ast.Store()) | ast.keyword():
                return False
        return not isinstance(node, _SEES_ORDER)

    if not all(map(stays_inside, nodes)):
        return UNKNOWN
    pure = not any(_is_name(node, "log") for node in nodes)
    return Effects(
        keeps_arguments=not any(map(may_change_argument, nodes)),
        pure=pure,
        order_blind=pure and all(map(is_order_blind, nodes)),
        reads=[_reads_of(parameter.arg, nodes) for parameter in function.args.args],
    )


def _reads_of(parameter: str, nodes: list[ast.AST]) -> Reads:
    uses = sum(_is_name(node, parameter) for node in nodes)
    lookups = [key for owner, key in filter(None, map(_lookup_in, nodes)) if _is_name(owner, parameter)]
    return "nothing" if uses == 0 else sorted(set(lookups)) if len(lookups) == uses else "all"


def _lookup_in(node: ast.AST) -> tuple[ast.AST, str] | None:
    """The owner and the key of `owner["key"]`, `owner.get("key")` or `"key" in owner`, if the engine can find it."""
    match node:
        case (
            ast.Subscript(value=owner, slice=ast.Constant(value=str(key)), ctx=ast.Load())
            | ast.Call(func=ast.Attribute(value=owner, attr="get"), args=[ast.Constant(value=str(key)), *_])
            | ast.Compare(left=ast.Constant(value=str(key)), ops=[ast.In() | ast.NotIn()], comparators=[owner])
        ) if key[:1].isalpha() and '"' not in key:
            return owner, key
    return None


def _fresh_containers(function: ast.FunctionDef, nodes: list[ast.AST]) -> set[str]:
    """The variables that only ever hold a dict or list which the function itself wrote out."""
    made = [
        node.targets[0]
        for node in nodes
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.Dict | ast.List)
    ]
    bound = [node for node in nodes if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load)]
    otherwise = {node.id for node in bound if node not in made}
    otherwise |= {node.arg for node in ast.walk(function) if isinstance(node, ast.arg)}
    return {node.id for node in bound} - otherwise


def _is_name(node: ast.AST, name: str) -> bool:
    return isinstance(node, ast.Name) and node.id == name


def _is_number(node: ast.AST) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, int | float)
