"""Functions write `str(error)` into records, so a caught error gets the words that it has on KSML's GraalPy."""

import json
import re

REWORD = "_ksml_reword"

_WORDS = [
    (TypeError, r"(argument of type '.+' is not) a container or (iterable)", r"\1 \2"),
    (TypeError, r"cannot use '.+' as a (?:dict key|set element) \((unhashable type: '.+')\)", r"\1"),
    (TypeError, r"(int\(\) argument must be .+ or a) real (number, not) '(.+)'", r"\1 \2 \3"),
    (TypeError, r"(float\(\) argument must be .+ or a) real (number, not .+)", r"\1 \2"),
    (TypeError, r"argument must be int or float, (not .+)", r"must be real number, \1"),
    (ValueError, r"(too many values to unpack \(expected \d+), got \d+\)", r"\1)"),
    (ValueError, r"list\.index\(x\): (x not in list)", r"\1"),
    (
        ValueError,
        r"expected a (?:nonnegative input|positive input|finite input|number in range).*",
        "math domain error",
    ),
    (ValueError, r"((?:year|month|hour|minute|second|microsecond) must be in \S+), not (-?\d+)", r"('\1', \2)"),
    (ValueError, r"day (-?\d+) must be in range (\S+) for month .+", r"('day must be in \2', \1)"),
    (IndexError, r"pop from empty list", "index out of range"),
    (ZeroDivisionError, r"zero to a negative power", "0.0 cannot be raised to a negative power"),
    (AttributeError, r"(.+) and no __dict__ for setting new attributes", r"\1"),
]

_AFTER_TRAILING_COMMA = {
    "Illegal trailing comma before end of object": "Expecting property name enclosed in double quotes",
    "Illegal trailing comma before end of array": "Expecting value",
}


def reword(error: BaseException) -> None:
    if type(error) is json.JSONDecodeError and error.msg in _AFTER_TRAILING_COMMA:
        bracket = len(error.doc) - len(error.doc[error.pos + 1 :].lstrip())
        json.JSONDecodeError.__init__(error, _AFTER_TRAILING_COMMA[error.msg], error.doc, bracket)
    for kind, pattern, words in _WORDS:
        if type(error) is kind and len(error.args) == 1 and (found := re.fullmatch(pattern, str(error.args[0]))):
            error.args = (found.expand(words),)
