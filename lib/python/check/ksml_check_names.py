"""Finds what the names in a piece of Python refer to. A name is reported only if it is certainly wrong."""

import ast
from collections.abc import Iterable, Iterator

Definition = ast.FunctionDef | ast.AsyncFunctionDef
SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef, ast.Lambda)
MUTATORS = frozenset(
    {"append", "appendleft", "extend", "insert", "add", "update", "setdefault"}
    | {"pop", "popleft", "popitem", "remove", "discard", "clear"}
)


def _binding(node: ast.AST) -> str | None:
    if isinstance(node, ast.Name):
        return None if isinstance(node.ctx, ast.Load) else node.id
    if isinstance(node, ast.arg):
        return node.arg
    if isinstance(node, ast.alias):
        return node.asname or node.name.partition(".")[0]
    # Functions, classes, `except … as`, patterns and type parameters.
    name = getattr(node, "name", None) or getattr(node, "rest", None)
    return name if isinstance(name, str) else None


def bound_in(nodes: Iterable[ast.AST]) -> set[str]:
    return {name for node in nodes if (name := _binding(node))}


def declared_global(tree: ast.AST) -> set[str]:
    return {name for node in ast.walk(tree) if isinstance(node, ast.Global) for name in node.names}


def top_level(tree: ast.AST) -> Iterator[ast.AST]:
    """The nodes outside any function or class."""
    for child in ast.iter_child_nodes(tree):
        yield child
        if not isinstance(child, SCOPES):
            yield from top_level(child)


def globals_of(tree: ast.Module) -> set[str]:
    return bound_in(top_level(tree)) | (declared_global(tree) & bound_in(ast.walk(tree)))


def variables_of(tree: ast.Module) -> set[str]:
    """The globals that are assigned, and not imported or defined."""
    return bound_in(node for node in top_level(tree) if isinstance(node, ast.Name))


def functions_in(tree: ast.Module) -> list[Definition]:
    return [node for node in top_level(tree) if isinstance(node, Definition)]


def makes_names_at_run_time(tree: ast.Module) -> bool:
    return any(
        _binding(node) == "*" or (isinstance(node, ast.Name) and node.id in {"globals", "exec", "builtins"})
        for node in ast.walk(tree)
    )


def reachable(body: list[ast.stmt]) -> list[ast.stmt]:
    """Drops the statements after a return, since many definitions keep an `expression` that never runs."""
    return next((body[: index + 1] for index, statement in enumerate(body) if _always_leaves(statement)), body)


def _always_leaves(statement: ast.stmt) -> bool:
    if isinstance(statement, ast.If):
        paths = [statement.body, statement.orelse]
    elif isinstance(statement, ast.Try):
        paths = [statement.body + statement.orelse, *(handler.body for handler in statement.handlers)]
    else:
        return isinstance(statement, (ast.Return, ast.Raise))
    return all(any(map(_always_leaves, path)) for path in paths)


def undefined_in(statement: ast.stmt, known: set[str]) -> Iterator[tuple[ast.Name, set[str]]]:
    """The first use of each name that nothing binds, with the names that are in reach."""
    visible = known | bound_in(ast.walk(statement))
    seen = set(visible)
    parts = reachable(statement.body) if isinstance(statement, Definition) else [statement]
    uses = [node for part in parts for node in ast.walk(part) if isinstance(node, ast.Name)]
    for node in sorted(uses, key=lambda use: (use.lineno, use.col_offset)):
        if node.id not in seen:
            seen.add(node.id)
            yield node, visible


def reached_from(roots: Iterable[Definition], candidates: list[Definition]) -> list[Definition]:
    """The functions that the roots may call, judged by name alone."""
    reached = list(roots)
    for function in reached:
        mentioned = {getattr(node, "id", None) or getattr(node, "attr", None) for node in ast.walk(function)}
        reached.extend(other for other in candidates if other.name in mentioned and other not in reached)
    return reached


def changed_globals(function: Definition, variables: set[str]) -> Iterator[ast.Name]:
    """Each place where a function assigns a global, or changes one of `variables` in place."""
    declared = declared_global(function)
    shared = variables - (bound_in(ast.walk(function)) - declared)
    for node in ast.walk(function):
        changed: ast.expr | None = None
        if isinstance(node, ast.Name) and node.id in declared and not isinstance(node.ctx, ast.Load):
            yield node
        elif isinstance(node, (ast.Subscript, ast.Attribute)) and not isinstance(node.ctx, ast.Load):
            changed = node.value
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute) and node.func.attr in MUTATORS:
            changed = node.func.value
        while isinstance(changed, (ast.Subscript, ast.Attribute)):
            changed = changed.value
        if isinstance(changed, ast.Name) and changed.id in shared:
            yield changed
