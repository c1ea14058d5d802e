"""Finds the imports that would fail, or that give a module which cannot work on Lambda."""

import ast
import importlib
import sys
from collections.abc import Iterable, Iterator
from typing import NamedTuple

NO_THREADS = "Pyodide cannot start threads or processes"
CONCURRENT = frozenset({"threading", "_thread", "subprocess", "multiprocessing", "concurrent"})
NATIVE = frozenset({"js", "pyodide_js", "pyodide", "ctypes", "_ctypes"})
NETWORK = frozenset({"socket", "http.client", "urllib.request", "smtplib", "ftplib"})
CATCHERS = frozenset({"ImportError", "ModuleNotFoundError", "Exception", "BaseException"})


class Import(NamedTuple):
    node: ast.stmt
    module: str
    members: list[str]
    # It stands under an `if`, so it may never run.
    conditional: bool
    # A `try` around it deals with its failure.
    guarded: bool


def imports_in(node: ast.AST, package: str = "", conditional: bool = False, guarded: bool = False) -> Iterator[Import]:
    if isinstance(node, ast.Import):
        yield from (Import(node, alias.name, [], conditional, guarded) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        parts = package.split(".")
        base = parts[: len(parts) - node.level + 1] if node.level else []
        module = ".".join(filter(None, [*base, node.module]))
        yield Import(node, module, [alias.name for alias in node.names], conditional, guarded)
    for child in ast.iter_child_nodes(node):
        if isinstance(node, ast.If) and child in node.body and _is_never_true(node.test):
            continue
        is_tried = isinstance(node, ast.Try) and child in node.body and any(map(_catches, node.handlers))
        is_optional = isinstance(node, (ast.If, ast.ExceptHandler))
        yield from imports_in(child, package, conditional or is_optional, guarded or is_tried)


def _is_never_true(test: ast.expr) -> bool:
    return ast.unparse(test) in {"TYPE_CHECKING", "typing.TYPE_CHECKING", "__name__ == '__main__'"}


def _catches(handler: ast.ExceptHandler) -> bool:
    return handler.type is None or any(getattr(node, "id", "") in CATCHERS for node in ast.walk(handler.type))


def why_missing(found: Import) -> str | None:
    """Imports the module for real: parts of the standard library are there but lack their C half."""
    try:
        module = importlib.import_module(found.module)
    except Exception as error:
        top = found.module.partition(".")[0]
        if top in sys.stdlib_module_names or not isinstance(error, ModuleNotFoundError):
            return f'Pyodide cannot import "{found.module}": {str(error).partition(". ")[0].rstrip(".")}.'
        return (
            f'There is no module "{found.module}". Python has the standard library, '
            "and the pure-Python modules under pythonContext.modulePath."
        )
    for member in found.members:
        if member != "*" and not hasattr(module, member) and why_missing(_submodule(found, member)):
            return f'The module "{found.module}" has no "{member}".'
    return None


def alternatives(found: Import, own_modules: Iterable[str]) -> list[str]:
    """Lists the modules to suggest for a misspelt one."""
    if found.module.partition(".")[0] in sys.stdlib_module_names:
        return []
    return [*own_modules, *sorted(name for name in sys.stdlib_module_names if not name.startswith("_"))]


def _submodule(found: Import, member: str) -> Import:
    return found._replace(module=f"{found.module}.{member}", members=[])


def why_limited(found: Import, allows_sockets: bool) -> str | None:
    names = {found.module, *(f"{found.module}.{member}" for member in found.members)}
    if found.module.partition(".")[0] in CONCURRENT:
        return f'{NO_THREADS}, so most of "{found.module}" will fail.'
    if not allows_sockets and names & NETWORK:
        return f'"{min(names & NETWORK)}" can only connect with pythonContext.allowHostSocketAccess.'
    return None
