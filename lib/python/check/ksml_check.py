"""Checks the Python of a project without running any of it. Only the libraries that it imports are run."""

import ast
import builtins
import json
import re
import sys
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypedDict

import ksml_assemble
import ksml_check_fields as fields
import ksml_check_imports as imports
import ksml_check_names as names
import ksml_check_paths as paths
import ksml_startup
from ksml_assemble import Function, Position, Snippet
from ksml_check_paths import Import, Reach

PROVIDED = frozenset(
    {"log", "metrics", "stores", "polyglot", "loggerBridge", *ksml_assemble.PROVIDED_NAMES, *vars(builtins)}
)


class CheckedFunction(Function):
    # Its globalCode runs.
    isLoaded: bool
    # A pipeline or a producer calls it.
    isCalled: bool
    uses: list[fields.Use]


class Definition(TypedDict):
    functions: list[CheckedFunction]
    pipelineFunctions: list[str]
    shapes: list[fields.Shape]


class Request(TypedDict):
    definitions: list[Definition]
    # By path below the module folder.
    modules: dict[str, Snippet]
    dataFiles: list[str]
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


def _severity(reach: Reach) -> str:
    return "error" if reach == Reach.CERTAIN else "warning"


class Checker:
    def __init__(self, request: Request) -> None:
        self._request = request
        self._findings: list[dict[str, object]] = []
        self._paths = {
            path.removesuffix(".py").removesuffix("/__init__").replace("/", "."): path
            for path in sorted(request["modules"], key=len)
        }
        files = [*request["modules"], *request["dataFiles"]]
        # A folder is a package even without Python in it, and a compiled module has no source.
        self._others = {
            path.rsplit("/", depth + 1)[0].replace("/", ".") for path in files for depth in range(path.count("/"))
        }
        self._others |= {path.partition(".")[0].replace("/", ".") for path in files if path.endswith((".so", ".pyc"))}
        self._modules: dict[tuple[str, Reach], Source | None] = {}
        # The findings that hold unless some code changes where Python looks for modules.
        self._not_found: list[dict[str, object]] = []
        self._missing_members: list[tuple[str, dict[str, object]]] = []
        self._trees: list[ast.Module] = []

    def run(self) -> list[dict[str, object]]:
        for definition in self._request["definitions"]:
            self._check_definition(definition)
        # An error in a library stays, since it means that the user's import fails.
        copied = self._copied_library_files()
        findings: list[Any] = self._findings
        findings = [each for each in findings if each["severity"] == "error" or each["at"]["file"] not in copied]
        doubtful = [
            finding
            for name, finding in self._missing_members
            if any(paths.may_set_attribute(tree, name) for tree in self._trees)
        ]
        if any(map(paths.changes_import_system, self._trees)):
            doubtful = [*self._not_found, *(finding for _, finding in self._missing_members)]
        for finding in doubtful:
            finding["severity"] = "warning"
        # A module is followed again when a surer import of it turns up, and the graver finding stands.
        ordered = sorted(findings, key=lambda finding: finding["severity"] == "error")
        # A library that lacks a module lacks it in many files, and the first of them stands for all.
        once: dict[tuple[str, str], dict[str, object]] = {}
        for each in ordered:
            if each["at"]["file"] in copied:
                once.setdefault(("", each["word"].partition(".")[0] or each["message"]), each)
            else:
                once[str(each["at"]), each["message"]] = each
        return [*once.values()]

    def _copied_library_files(self) -> set[str]:
        """A library that was copied without its metadata is known by the `__version__` at its top."""
        libraries = {
            name
            for (name, _), module in self._modules.items()
            if module and "." not in name and "__version__" in names.globals_of(module.tree)
        }
        files = self._request["modules"]
        return {files[path]["at"]["file"] for name, path in self._paths.items() if name.partition(".")[0] in libraries}

    def _report(self, severity: str, message: str, at: Position, word: str = "", known: Iterable[str] = ()) -> None:
        self._findings.append({"severity": severity, "message": message, "at": at, "word": word, "known": [*known]})

    def _compile(
        self, build: Callable[[], ast.Module | None], start: Position, snippets: list[Snippet], severity: str = "error"
    ) -> Source | None:
        try:
            tree = build() or ast.Module([], [])
            # Some errors, such as a `global` after its use, show only here.
            compile(tree, "<check>", "exec")
        except SyntaxError as error:
            at = place(start, snippets, error.lineno or start["line"])
            self._report(severity, f"Python syntax error: {error.msg.rstrip('.')}.".replace("?.", "?"), at)
        except (RecursionError, MemoryError):
            self._report(severity, "This Python is nested too deeply to compile.", start)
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
        sources: list[Source] = []
        queue: list[tuple[Source, Import]] = []
        bodies: list[tuple[Source, list[fields.Use]]] = []
        for function in definition["functions"]:
            shared, own = self._compile_function(function)
            bodies += [(own, function["uses"])] if own else []
            for source, runs in ((shared, function["isLoaded"]), (own, function["isCalled"])):
                if source:
                    sources.append(source)
                    body = source.tree.body if source is shared else vars(source.tree.body[0])["body"]
                    reach = Reach.CERTAIN if runs else Reach.POSSIBLE
                    queue += [(source, found) for found in paths.imports_in(body, "", reach)]
        scopes = [sources, *([module] for module in self._follow_imports(queue))]
        self._trees += [source.tree for scope in scopes for source in scope]
        if len(sources) == 2 * len(definition["functions"]):
            self._check_names(sources)
        self._check_state(scopes, definition["pipelineFunctions"])
        self._check_fields(bodies, definition["shapes"], [source.tree for scope in scopes for source in scope])

    def _follow_imports(self, queue: list[tuple[Source, Import]]) -> list[Source]:
        """Checks every import that can be reached, and gives the user's modules among them."""
        followed: dict[str, tuple[Reach, Source | None]] = {}
        for source, found in queue:
            for name in self._own_modules(found, source):
                if name not in followed or followed[name][0] < found.reach:
                    module = self._module(name, found.reach)
                    followed[name] = found.reach, module
                    if module:
                        queue += [
                            (module, inner) for inner in paths.imports_in(module.tree.body, module.package, found.reach)
                        ]
        return [module for _, module in followed.values() if module]

    def _is_own(self, top: str) -> bool:
        if top in self._paths:
            return not ksml_startup.is_kept(top)
        # A mere folder gives way to a module of the same name elsewhere.
        return top in self._others and top not in sys.stdlib_module_names and not imports.is_regular_library(top)

    def _own_modules(self, found: Import, source: Source) -> list[str]:
        """The user's modules that an import runs. Any other import is checked here."""
        parts = found.module.split(".")
        at = place(source.start, source.snippets, found.node.lineno, parts[0])
        if not self._is_own(parts[0]):
            if found.reach > Reach.GUARDED:
                self._check_import(found, at)
            return []
        wanted = [".".join(parts[: index + 1]) for index in range(len(parts))]
        own = [name for name in [*wanted, *(f"{found.module}.{each}" for each in found.members)] if name in self._paths]
        is_there = found.module in self._paths or found.module in self._others
        if not is_there and found.reach > Reach.GUARDED and not self._may_be_made(found, own):
            known = [name for name in self._paths if name.partition(".")[0] == parts[0]]
            self._report(_severity(found.reach), f'There is no module "{found.module}".', at, found.module, known)
            self._not_found.append(self._findings[-1])
        if found.module in self._paths and found.reach > Reach.GUARDED:
            self._check_members(found, at)
        return own

    def _check_members(self, found: Import, at: Position) -> None:
        module = self._module(found.module, found.reach)
        if not module or names.makes_names_at_run_time(module.tree):
            return
        defined = names.globals_of(module.tree)
        for member in found.members:
            inner = f"{found.module}.{member}"
            is_there = member in defined or inner in self._paths or inner in self._others
            if not (is_there or member.startswith(("*", "__")) or "__getattr__" in defined):
                message = f'The module "{found.module}" has no "{member}".'
                self._report(_severity(found.reach), message, at, member, sorted(defined))
                self._missing_members.append((member, self._findings[-1]))

    def _may_be_made(self, found: Import, parents: list[str]) -> bool:
        """`six.moves` has no file, and a library may add to a folder of the user's."""
        sources = [self._module(name, found.reach) for name in parents]
        if not sources:
            return not imports.why_missing(found)
        return any(source and paths.changes_import_system(source.tree) for source in sources)

    def _check_import(self, found: Import, at: Position) -> None:
        allows_native = self._request["allowsNative"]
        if not found.module:
            self._report(_severity(found.reach), "A relative import works only inside a package.", at)
        elif allows_native and found.module.partition(".")[0] in imports.NATIVE:
            return
        elif failure := imports.why_missing(found):
            # The library was imported without the user's modules and permissions.
            if self._is_own(failure.missing) or (allows_native and "allowNativeAccess" in failure.message):
                return
            severity = _severity(found.reach) if failure.is_certain else "warning"
            is_absent = failure.missing == found.module.partition(".")[0]
            known = imports.alternatives(found, self._paths) if is_absent else []
            self._report(severity, failure.message, at, found.module, known)
            self._not_found.append(self._findings[-1])
        elif reason := imports.why_limited(found, self._request["allowsSockets"]):
            self._report("warning", reason, at)

    def _module(self, name: str, reach: Reach) -> Source | None:
        if (name, reach) not in self._modules:
            path = self._paths[name]
            file = self._request["modules"][path]
            source = self._compile(lambda: ast.parse(file["text"]), file["at"], [file], _severity(reach))
            package = path.rpartition("/")[0].replace("/", ".")
            self._modules[name, reach] = source and source._replace(package=package)
        return self._modules[name, reach]

    def _check_names(self, sources: list[Source]) -> None:
        if any(names.makes_names_at_run_time(source.tree) for source in sources):
            return
        known = set(PROVIDED).union(*(names.globals_of(source.tree) for source in sources))
        for source in sources:
            for statement in source.tree.body:
                for use, visible in names.undefined_in(statement, known):
                    at = place(source.start, source.snippets, use.lineno, use.id)
                    self._report("warning", f'The name "{use.id}" is not defined.', at, use.id, sorted(visible))

    def _check_fields(
        self, bodies: list[tuple[Source, list[fields.Use]]], shapes: list[fields.Shape], trees: list[ast.Module]
    ) -> None:
        if not any("fields" in shape or "symbols" in shape for shape in shapes):
            return
        mentioned = {node.id for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Name)}
        for source, uses in bodies:
            (function,) = names.functions_in(source.tree)
            # What other Python passes to a function could be anything.
            if uses and function.name not in mentioned:
                for line, word, message, known in fields.mismatches(function, uses, shapes):
                    self._report("warning", message, place(source.start, source.snippets, line, word), word, known)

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
