"""Finds the field names and enum symbols in a function that its schemas lack. What the tree leaves open is let pass."""

import ast
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypedDict

import ksml_check_names as names
from ksml_sets import SET_MAKER

# These functions and methods do not change their arguments. Any other may add a field, or take one out.
READERS = frozenset(
    {"len", "str", "repr", "bool", "print", "isinstance", "dict", "list", "sum", "min", "max", "any", "all", "sorted"}
    | {"enumerate", "zip", "copy", "deepcopy", "dumps", "format", "join", "choice", SET_MAKER}
    | {"get", "put", "append", "extend", "update", "trace", "debug", "info", "warn", "error"}
)


class Shape(TypedDict, total=False):
    """Its parts are indexes into the list of all shapes."""

    name: str
    fields: dict[str, int]
    closed: bool
    symbols: list[str]
    item: int
    value: int
    parts: list[int]


class Use(TypedDict):
    arguments: list[int]
    results: list[int]


class Mismatch(NamedTuple):
    line: int
    word: str
    message: str
    known: list[str]


def mismatches(function: names.Definition, uses: list[Use], shapes: list[Shape]) -> list[Mismatch]:
    """A function may serve several schemas, so a word is reported only if it is wrong in every use, and only once."""
    try:
        found = [{(each.line, each.word): each for each in _Flow(function, use, shapes).check()} for use in uses]
    except RecursionError:
        # Code that is too deep to follow may still run.
        return []
    everywhere = [each for key, each in sorted(found[0].items()) if all(key in other for other in found)]
    return [*{each.word: each for each in reversed(everywhere)}.values()]


def _text(node: ast.AST | None) -> str | None:
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else None


def _lookup(node: ast.AST) -> tuple[ast.expr, ast.expr] | None:
    """The container and the key of `a[k]` or `a.get(k)`."""
    match node:
        case (
            ast.Subscript(value=owner, slice=key, ctx=ast.Load())
            | ast.Call(func=ast.Attribute(value=owner, attr="get"), args=[key, *_])
        ):
            return owner, key
    return None


def _writes(node: ast.AST) -> Iterator[tuple[ast.expr, ast.expr | None, ast.expr | None]]:
    """The container, key and value of what a node puts into a dict or list. The key is None where it could be any."""
    match node:
        case ast.Assign(targets=targets, value=value):
            yield from ((each.value, each.slice, value) for each in targets if isinstance(each, ast.Subscript))
        case ast.Subscript(value=owner, slice=key, ctx=ast.Store()):
            yield owner, key, None
        case ast.Call(func=ast.Attribute(value=owner, attr="setdefault"), args=[key, *_]):
            yield owner, key, None
        case ast.Call(func=ast.Attribute(value=owner, attr="append" | "extend" | "insert")):
            yield owner, None, None
        case ast.Call(func=ast.Attribute(value=owner, attr="update"), args=given, keywords=keywords):
            for each in [*given, ast.copy_location(ast.Call(ast.Name("dict"), [], keywords), node)]:
                yield from ((owner, key, value) for key, value in _entries(each) or [])
                if _entries(each) is None:
                    yield owner, None, None


def _handed_over(node: ast.AST) -> list[ast.expr]:
    """What a node gives to code that may change it."""
    match node:
        case ast.Call(func=ast.Name(id=name) | ast.Attribute(attr=name)) if name in READERS:
            return []
        case ast.Call(args=given, keywords=keywords):
            return [*given, *(each.value for each in keywords if each.arg)]
        case ast.For(iter=values):
            return _members(values)
    return []


def _expected_to_lack(node: ast.AST) -> list[ast.expr]:
    """The keys whose absence a node is ready for."""
    match node:
        case ast.Compare(left=key, ops=[ast.In() | ast.NotIn()]):
            return [key]
        case ast.Compare(left=keys, ops=[ast.LtE()]) | ast.comprehension(iter=keys) | ast.For(iter=keys):
            return _members(keys)
        case ast.Try(body=body, handlers=handlers) if any(
            each.type and "KeyError" in ast.unparse(each.type) for each in handlers
        ):
            return [each.slice for part in body for each in ast.walk(part) if isinstance(each, ast.Subscript)]
    return []


def _asks_for_schema(node: ast.AST) -> bool:
    """Code that compares `@type` is meant for other schemas too."""
    found = _lookup(node.left) if isinstance(node, ast.Compare) else None
    return found is not None and _text(found[1]) == "@type"


def _entries(node: ast.expr) -> list[tuple[ast.expr | None, ast.expr]] | None:
    """Those of a dict that is written out. The key is None for `**other`."""
    match node:
        case ast.Dict(keys=keys, values=values):
            return [*zip(keys, values, strict=True)]
        case ast.Call(func=ast.Name(id="dict"), args=given, keywords=keywords):
            named = [(ast.copy_location(ast.Constant(k.arg), k) if k.arg else None, k.value) for k in keywords]
            return [*((None, each) for each in given), *named]
    return None


def _members(node: ast.expr) -> list[ast.expr]:
    match node:
        case ast.Tuple(elts=members) | ast.List(elts=members) | ast.Set(elts=members):
            return members
        case ast.Call(func=ast.Name(id=maker), args=given) if maker == SET_MAKER:
            return [member for each in given for member in _members(each) or [each]]
    return []


class _Flow:
    """Follows the shapes of one use through a function. A name that is bound twice has none."""

    def __init__(self, function: names.Definition, use: Use, shapes: list[Shape]) -> None:
        self._function, self._use, self._shapes = function, use, shapes
        self._nodes = [node for part in names.reachable(function.body) for node in ast.walk(part)]
        bindings = Counter(name for node in ast.walk(function) for name in names.bound_in([node]))
        self._single = {name for name, count in bindings.items() if count == 1} - names.declared_global(function)
        self._arguments = {each.arg: shapes[at] for each, at in zip(function.args.args, use["arguments"], strict=False)}
        self._assigned: dict[str, ast.expr] = {}
        self._iterated: dict[str, ast.expr] = {}
        self._followed: set[tuple[str, int]] = set()
        self._removed: set[str | None] = set()
        for node in self._nodes:
            match node:
                case ast.Assign(targets=[ast.Name(id=name)], value=value) if name in self._single:
                    self._assigned[name] = value
                case (
                    ast.For(target=ast.Name(id=name), iter=value)
                    | ast.comprehension(target=ast.Name(id=name), iter=value)
                ):
                    self._iterated[name] = value
                case ast.Subscript(slice=key, ctx=ast.Del()) | ast.Call(func=ast.Attribute(attr="pop"), args=[key, *_]):
                    self._removed.add(_text(key))
        self._tested = {_text(key) for node in self._nodes for key in _expected_to_lack(node)}
        writes = [write for node in self._nodes for write in _writes(node)]
        self._written = {text for _, key, _ in writes if (text := _text(key))}
        handed_over = [each for node in self._nodes for each in _handed_over(node)]
        self._handed_over = {each.id for each in handed_over if isinstance(each, ast.Name)}
        changed = [*handed_over, *(owner for owner, key, _ in writes if _text(key) is None)]
        self._knows_arguments = not any(map(_asks_for_schema, self._nodes)) and not any(
            self._shape_of(each).keys() & {"fields", "item", "value"} for each in changed
        )

    def check(self) -> Iterator[Mismatch]:
        for node in self._nodes if self._knows_arguments else []:
            yield from self._check_read(node)
            yield from self._check_comparison(node)
        reachable = set(self._nodes)
        for node in names.top_level(self._function):
            if isinstance(node, ast.Return) and node.value and node in reachable:
                for result in self._use["results"]:
                    yield from self._check_result(node.value, self._shapes[result])

    def _shape_of(self, node: ast.expr, seen: frozenset[str] = frozenset()) -> Shape:
        match node:
            case ast.Name(id=name) if name in self._single and name not in seen:
                if name in self._iterated:
                    return self._shapes[self._shape_of(self._iterated[name], seen | {name}).get("item", 0)]
                if name in self._assigned:
                    return self._shape_of(self._assigned[name], seen | {name})
                return self._arguments.get(name, {})
            case (
                ast.Call(func=ast.Attribute(value=same, attr="copy"), args=[])
                | ast.Call(
                    func=ast.Name(id="dict" | "deepcopy") | ast.Attribute(attr="deepcopy"), args=[same], keywords=[]
                )
                | ast.BoolOp(op=ast.Or(), values=[same, ast.Dict(keys=[]) | ast.List(elts=[])])
            ):
                return self._shape_of(same, seen)
            # A default need not be what the schema says.
            case ast.Call(args=[_, default]) if getattr(default, "keys", getattr(default, "elts", None)) != []:
                return {}
        if not (found := _lookup(node)) or isinstance(found[1], ast.Slice):
            return {}
        owner, key = self._shape_of(found[0], seen), _text(found[1])
        if key in self._written:
            return {}
        return self._shapes[owner.get("fields", {}).get(key or "", owner.get("item", owner.get("value", 0)))]

    def _check_read(self, node: ast.AST) -> Iterator[Mismatch]:
        found = _lookup(node)
        if found and _text(found[1]) not in self._written | self._tested:
            outcome = "this raises KeyError" if isinstance(node, ast.Subscript) else "this never finds a value"
            yield from self._check_key(found[1], self._shape_of(found[0]), outcome)

    def _check_comparison(self, node: ast.AST) -> Iterator[Mismatch]:
        pairs: Iterable[tuple[ast.expr, ast.expr]] = []
        match node:
            case ast.Compare(left=left, ops=[ast.Eq() | ast.NotEq()], comparators=[right]):
                pairs = [(left, right), (right, left)]
            case ast.Compare(left=left, ops=[ast.In() | ast.NotIn()], comparators=[right]):
                pairs = [(left, member) for member in _members(right)]
            case ast.Match(subject=subject, cases=cases):
                patterns = [each.pattern for each in cases]
                options = [option for each in patterns for option in getattr(each, "patterns", [each])]
                pairs = [(subject, option.value) for option in options if isinstance(option, ast.MatchValue)]
        for subject, symbol in pairs:
            # Empty text is a common test for a missing value.
            if _text(symbol):
                yield from self._check_symbol(symbol, self._shape_of(subject), "it never matches")

    def _check_result(self, node: ast.expr, shape: Shape) -> Iterator[Mismatch]:
        parts: list[tuple[ast.expr, Shape]] = []
        entries: list[tuple[ast.expr | None, ast.expr | None]] = [*(_entries(node) or [])]
        item = self._shapes[shape.get("item", 0)]
        match node:
            case _ if not shape:
                return
            case ast.Constant():
                yield from self._check_symbol(node, shape, "the record will fail")
            case ast.IfExp(body=first, orelse=second) | ast.BinOp(left=first, op=ast.BitOr(), right=second):
                parts = [(first, shape), (second, shape)]
            case ast.Call(func=ast.Attribute(attr="choice") | ast.Name(id="choice"), args=[options]):
                parts = [(option, shape) for option in _members(options)]
            case ast.Tuple(elts=items) | ast.List(elts=items):
                fits = len(items) == len(shape.get("parts", []))
                parts = [(each, self._shapes[shape["parts"][at]] if fits else item) for at, each in enumerate(items)]
            case ast.ListComp(elt=each):
                parts = [(each, item)]
            case ast.Name(id=name) if name in self._handed_over or (name, id(shape)) in self._followed:
                return
            case ast.Name(id=name) if name in self._single:
                self._followed.add((name, id(shape)))
                parts = [(self._assigned[name], shape)] if name in self._assigned else []
                for other in self._nodes:
                    entries += [(k, v) for owner, k, v in _writes(other) if k and getattr(owner, "id", None) == name]
                    match other:
                        case ast.Call(func=ast.Attribute(value=ast.Name(id=owner), attr="append"), args=[each]):
                            parts += [(each, item)] if owner == name else []
        for key, value in entries:
            field = _text(key)
            if key and None not in self._removed and field not in self._removed:
                yield from self._check_key(key, shape, "it is dropped from the result")
            inner = self._shapes[shape.get("fields", {}).get(field or "", shape.get("value", 0))]
            if value and not (_entries(node) and field and field in self._written):
                parts.append((value, inner if key else shape))
        for part, part_shape in parts:
            yield from self._check_result(part, part_shape)

    def _check_key(self, node: ast.expr, shape: Shape, outcome: str) -> Iterator[Mismatch]:
        key = _text(node)
        if key is not None and shape.get("closed") and key not in shape["fields"] and not key.startswith("@"):
            message = f'The schema {shape["name"]} has no field "{key}", so {outcome}.'
            yield Mismatch(node.lineno, key, message, [*shape["fields"]])

    def _check_symbol(self, node: ast.expr, shape: Shape, outcome: str) -> Iterator[Mismatch]:
        symbol, symbols = _text(node), shape.get("symbols")
        if symbol is not None and symbols and symbol not in symbols:
            enum = f"The enum {shape['name']}" if "name" in shape else "The enum"
            listed = f" It has {', '.join(symbols)}." if len(symbols) <= 8 else ""
            yield Mismatch(node.lineno, symbol, f'{enum} has no symbol "{symbol}", so {outcome}.{listed}', symbols)
