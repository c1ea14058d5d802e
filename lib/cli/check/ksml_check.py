"""Checks the Python of a project without running any of it."""

import ast
import builtins
import json
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypedDict

import ksml_assemble
import ksml_check_imports as imports
import ksml_check_names as names
from ksml_assemble import Function, Position, Snippet

PROVIDED = frozenset({"metrics", "stores", "polyglot", "loggerBridge", *ksml_assemble.PROVIDED_NAMES, *vars(builtins)})


class Definition(TypedDict):
    functions: list[Function]
    pipelineFunctions: list[str]


class Request(TypedDict):
    definitions: list[Definition]
    # By path below the module folder.
    modules: dict[str, Snippet]
    allowsSockets: bool
    allowsNative: bool


class Source(NamedTuple):
    """A syntax tree, with the text that it came from."""

    tree: ast.Module
    start: Position
    snippets: list[Snippet]
    package: str = ""


def check(request: str) -> str:
    return json.dumps(Checker(json.loads(request)).run())


def place(start: Position, snippets: list[Snippet], line: int, word: str = "") -> Position:
    """The trees give only the line. The column is that of `word`, or else of the line's first character."""
    places: list[tuple[bool, int]] = []
    for snippet in snippets:
        lines = snippet["text"].rstrip("\n").split("\n")[: 1 if snippet.get("folded") else None]
        if 0 <= (index := line - snippet["at"]["line"]) < len(lines):
            found = re.search(rf"\b{re.escape(word)}\b", lines[index]) if word else None
            offset = found.start() if found else len(lines[index]) - len(lines[index].lstrip())
            places.append((not found, snippet["at"]["column"] + offset))
    return {"file": start["file"], "line": line, "column": min(places)[1] if places else start["column"]}


class Checker:
    def __init__(self, request: Request) -> None:
        self._request = request
        self._findings: list[dict[str, object]] = []
        self._paths = {
            path.removesuffix(".py").removesuffix("/__init__").replace("/", "."): path
            for path in sorted(request["modules"], key=len)
        }
        self._modules: dict[str, Source | None] = {}

    def run(self) -> list[dict[str, object]]:
        for definition in self._request["definitions"]:
            self._check_definition(definition)
        return self._findings

    def _report(self, severity: str, message: str, at: Position, word: str = "", known: Iterable[str] = ()) -> None:
        self._findings.append({"severity": severity, "message": message, "at": at, "word": word, "known": [*known]})

    def _compile(
        self, build: Callable[[], ast.Module | None], start: Position, snippets: list[Snippet]
    ) -> Source | None:
        try:
            tree = build() or ast.Module([], [])
            # Some errors, such as a `global` after its use, show only here.
            compile(tree, "<check>", "exec")
        except SyntaxError as error:
            at = place(start, snippets, error.lineno or start["line"])
            self._report("error", f"Python syntax error: {error.msg.rstrip('.')}.".replace("?.", "?"), at)
        except (RecursionError, MemoryError):
            self._report("error", "This Python is nested too deeply to compile.", start)
        else:
            return Source(tree, start, snippets)
        return None

    def _compile_function(self, function: Function) -> tuple[Source | None, Source | None]:
        shared = [function["globalCode"]] if "globalCode" in function else []
        own = [snippet for snippet in (function.get("code"), function.get("expression")) if snippet]
        return (
            self._compile(lambda: ksml_assemble.global_code(function), function["at"], shared),
            self._compile(lambda: ksml_assemble.definition(function), function["at"], own),
        )

    def _check_definition(self, definition: Definition) -> None:
        compiled = [source for function in definition["functions"] for source in self._compile_function(function)]
        sources = [source for source in compiled if source]
        scopes = [sources, *([module] for module in self._follow_imports(sources))]
        if len(sources) == len(compiled):
            self._check_names(sources)
        self._check_state(scopes, definition["pipelineFunctions"])

    def _follow_imports(self, sources: list[Source]) -> list[Source]:
        """Checks every import that can be reached, and gives the user's modules among them."""
        queue = list(sources)
        for source in queue:
            for found in imports.imports_in(source.tree, source.package):
                for name in self._own_modules(found, source):
                    module = self._module(name)
                    if module and module not in queue:
                        queue.append(module)
        return queue[len(sources) :]

    def _own_modules(self, found: imports.Import, source: Source) -> list[str]:
        """The user's modules that an import runs. Any other import is checked here."""
        parts = found.module.split(".")
        own = [name for name in self._paths if name.partition(".")[0] == parts[0]]
        at = place(source.start, source.snippets, found.node.lineno, parts[0])
        severity = "warning" if found.conditional else "error"
        if not found.module:
            self._report(severity, "A relative import works only inside a package.", at)
            return []
        if own:
            if not found.guarded and not any(f"{name}.".startswith(f"{found.module}.") for name in own):
                self._report(severity, f'There is no module "{found.module}".', at, found.module, own)
            wanted = [".".join(parts[: index + 1]) for index in range(len(parts))]
            return [name for name in [*wanted, *(f"{found.module}.{each}" for each in found.members)] if name in own]
        if found.guarded or (self._request["allowsNative"] and parts[0] in imports.NATIVE):
            return []
        if reason := imports.why_missing(found):
            self._report(severity, reason, at, found.module, imports.alternatives(found, self._paths))
        elif reason := imports.why_limited(found, self._request["allowsSockets"]):
            self._report("warning", reason, at)
        return []

    def _module(self, name: str) -> Source | None:
        if name not in self._modules:
            path = self._paths[name]
            file = self._request["modules"][path]
            source = self._compile(lambda: ast.parse(file["text"]), file["at"], [file])
            self._modules[name] = source and source._replace(package=path.rpartition("/")[0].replace("/", "."))
        return self._modules[name]

    def _check_names(self, sources: list[Source]) -> None:
        if any(names.makes_names_at_run_time(source.tree) for source in sources):
            return
        known = set(PROVIDED).union(*(names.globals_of(source.tree) for source in sources))
        for source in sources:
            for statement in source.tree.body:
                for use, visible in names.undefined_in(statement, known):
                    at = place(source.start, source.snippets, use.lineno, use.id)
                    self._report("warning", f'The name "{use.id}" is not defined.', at, use.id, sorted(visible))

    def _check_state(self, scopes: list[list[Source]], pipeline_functions: list[str]) -> None:
        """Each scope is a definition's functions, or one module."""
        homes: dict[names.Definition, tuple[Source, set[str]]] = {}
        for scope in scopes:
            variables = set[str]().union(*(names.variables_of(source.tree) for source in scope))
            for source in scope:
                homes.update(dict.fromkeys(names.functions_in(source.tree), (source, variables)))
        roots = [node for source in scopes[0] for node in names.functions_in(source.tree)]
        reported: set[tuple[str, str]] = set()
        for function in names.reached_from((node for node in roots if node.name in pipeline_functions), [*homes]):
            source, variables = homes[function]
            for use in names.changed_globals(function, variables):
                if (key := (source.start["file"], use.id)) not in reported:
                    reported.add(key)
                    self._report(
                        "warning",
                        f'A pipeline keeps state in the global "{use.id}". On Lambda each instance has its own copy, '
                        "which is lost at a cold start and not rolled back for a retry. Use a state store.",
                        place(source.start, source.snippets, use.lineno, use.id),
                    )
