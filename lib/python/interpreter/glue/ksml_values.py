"""Values cross between the engine and Python as JSON text. This calls `json`'s C scanner and encoder directly."""

import json
import marshal
from collections.abc import Callable, Mapping, ValuesView
from collections.abc import Set as AbstractSet
from functools import lru_cache
from json import encoder as _encoder
from json import scanner as _scanner
from typing import Any

_SCHEMA_MARKER = ',"@schema":'
_ITEM_MARK = "\x01"
_LONGEST_KEPT_SCHEMA = 100_000

type Scan = Callable[[str, int], tuple[Any, int]]


def _java_order(key: str) -> tuple[bool, bytes]:
    return key.startswith("@"), key.encode("utf-16-be", "surrogatepass")


def _java_sorted(found: dict[str, Any]) -> dict[str, Any]:
    keys = "".join(found)
    order = None if keys.isascii() and "@" not in keys else _java_order
    return {key: found[key] for key in sorted(found, key=order)}


def _scanner_with(hook: Callable[[dict[str, Any]], Any] | None) -> Scan:
    scan: Scan = vars(_scanner)["make_scanner"](json.JSONDecoder(object_hook=hook))
    return scan


scan = _scanner_with(None)
_scan_sorted = _scanner_with(lambda found: {key: found[key] for key in sorted(found)})
_scan_java_sorted = _scanner_with(_java_sorted)


def parse_sorted(text: str) -> Any:
    """Dicts get KSML's key order: by UTF-16 unit, with `@…` last."""
    if text.isascii() and '"@' not in text and "\\u" not in text:
        return _scan_sorted(text, 0)[0]
    fields, marker, schema = text.partition(_SCHEMA_MARKER)
    is_record = marker and len(schema) < _LONGEST_KEPT_SCHEMA and '"@' not in fields and "\\u0040" not in fields
    if is_record and (stored := _marshalled_schema(schema)):
        return parse_sorted(fields + "}") | marshal.loads(stored)
    return _scan_java_sorted(text, 0)[0]


@lru_cache(maxsize=64)
def _marshalled_schema(rest: str) -> bytes | None:
    """A record ends with its schema, which is larger than most records. Copying it is quicker than parsing it again."""
    text = '{"@schema":' + rest
    parsed, end = _scan_java_sorted(text, 0)
    return marshal.dumps(parsed) if end == len(text) and list(parsed) == ["@schema", "@type"] else None


def _parse_arguments(text: str) -> Any:
    """A JSON array, in which the keys are in order if a space comes first. Or JSON values that each follow a mark."""
    if text[0] == " ":
        return scan(text, 1)[0]
    return map(parse_sorted, text[1:].split(_ITEM_MARK)) if text[0] == _ITEM_MARK else parse_sorted(text)


PARSERS: dict[str, Callable[[str], Any]] = {
    "quick": _parse_arguments,
    "reference": lambda text: _scan_java_sorted(text, 0)[0],
}


def without_schema(result: Any) -> Any:
    """For a result that becomes a record. The engine would drop these, but only after they had been written out."""
    if type(result) is dict and "@schema" in result:
        result = result.copy()
        del result["@schema"]
        result.pop("@type", None)
    return result


def _as_plain(value: object) -> object:
    if isinstance(value, bytes | bytearray | range | AbstractSet | ValuesView):
        return list(value)
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"a {type(value).__name__} cannot leave Python; use a dict, list, str, number, bool or None")


# The containers that are being written. Without it, a value that holds itself would crash the interpreter.
_open_containers: dict[int, object] = {}


def _make_encoder(sort_keys: bool) -> Callable[[object, int], tuple[str, ...]]:
    internals = vars(_encoder)
    made: Callable[[object, int], tuple[str, ...]] = internals["c_make_encoder"](
        _open_containers, _as_plain, internals["encode_basestring"], None, ":", ",", sort_keys, False, True
    )
    return made


_encode_sorted = _make_encoder(True)


def encode(value: object) -> str:
    try:
        return "".join(_encode_sorted(value, 0))
    except BaseException:
        _open_containers.clear()
    try:
        # Keys of mixed types cannot be sorted until they have become strings. Any other failure just comes again.
        return "".join(_encode_sorted(scan("".join(_make_encoder(False)(value, 0)), 0)[0], 0))
    finally:
        _open_containers.clear()
