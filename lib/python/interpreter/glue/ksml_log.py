"""`log`, with the methods and the `{}` substitution of SLF4J, and `print`."""

from typing import Any

from ksml_host import Host, ask

_LEVELS = ("trace", "debug", "info", "warn", "error")


def _text(value: object) -> str:
    if value is None:
        return "null"
    return str(value).lower() if isinstance(value, bool) else str(value)


def _format(message: object, arguments: tuple[object, ...]) -> str:
    head, *rest = _text(message).split("{}", len(arguments))
    return head + "".join(_text(argument) + part for argument, part in zip(arguments, rest, strict=False))


def print_line(*items: object, **options: Any) -> None:
    """`print` writes item by item. What it wrote before one failed must not become the start of a later line."""
    try:
        print(*items, **options)
    except UnicodeEncodeError:
        if len(items) > 1 and "file" not in options:
            print()
        raise


class Logger:
    def __init__(self, host: Host, name: str, level: str) -> None:
        self._host = host
        self._name = name
        self._enabled = _LEVELS[_LEVELS.index(level) :]

    def _log(self, level: str, message: object, arguments: tuple[object, ...]) -> None:
        if level in self._enabled:
            ask(self._host, "log", level, self._name, _format(message, arguments))

    def trace(self, message: object, *arguments: object) -> None:
        self._log("trace", message, arguments)

    def debug(self, message: object, *arguments: object) -> None:
        self._log("debug", message, arguments)

    def info(self, message: object, *arguments: object) -> None:
        self._log("info", message, arguments)

    def warn(self, message: object, *arguments: object) -> None:
        self._log("warn", message, arguments)

    def error(self, message: object, *arguments: object) -> None:
        self._log("error", message, arguments)

    def isTraceEnabled(self) -> bool:
        return "trace" in self._enabled

    def isDebugEnabled(self) -> bool:
        return "debug" in self._enabled

    def isInfoEnabled(self) -> bool:
        return "info" in self._enabled

    def isWarnEnabled(self) -> bool:
        return "warn" in self._enabled

    def isErrorEnabled(self) -> bool:
        return "error" in self._enabled

    def getName(self) -> str:
        return self._name


class LoggerBridge:
    def __init__(self, host: Host, level: str) -> None:
        self._host = host
        self._level = level
        self._loggers: dict[str, Logger] = {}

    def getLogger(self, name: str) -> Logger:
        if name not in self._loggers:
            self._loggers[name] = Logger(self._host, name, self._level)
        return self._loggers[name]
