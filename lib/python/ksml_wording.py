"""KSML runs Python 3.12. Functions write `str(error)` into records, so a caught error gets that version's words."""

import re

REWORD = "_ksml_reword"

_CHANGED_SINCE = [
    (TypeError, r"(argument of type '.+' is not) a container or (iterable)", r"\1 \2"),
    (TypeError, r"cannot use '.+' as a (?:dict key|set element) \((unhashable type: '.+')\)", r"\1"),
    (ValueError, r"(too many values to unpack \(expected \d+), got \d+\)", r"\1)"),
    (
        ValueError,
        r"expected a (?:nonnegative input|positive input|finite input|number in range).*",
        "math domain error",
    ),
    (AttributeError, r"(.+) and no __dict__ for setting new attributes", r"\1"),
]


def reword(error: BaseException) -> None:
    for kind, pattern, earlier in _CHANGED_SINCE:
        if type(error) is kind and len(error.args) == 1 and (found := re.fullmatch(pattern, str(error.args[0]))):
            error.args = (found.expand(earlier),)
