"""The built-ins that give other results on GraalPy, as a definition's scope gets them."""

import functools
import math
import operator
from collections.abc import Iterable
from typing import Any

from ksml_sets import SET_MAKER, OrderedSet

_NUMBER_MODULUS = 2**61 - 1


def _signed(number: int, bits: int) -> int:
    half = 1 << (bits - 1)
    return (number + half) % (2 * half) - half


def _java_hash(units: Iterable[int], start: int) -> int:
    for unit in units:
        start = (31 * start + unit) & 0xFFFFFFFF
    return _signed(start, 32)


def _number_hash(number: float) -> int:
    """Python's documented rule for numbers, with the modulus of a 64-bit build."""
    numerator, denominator = abs(number).as_integer_ratio()
    found = numerator * pow(denominator, -1, _NUMBER_MODULUS) % _NUMBER_MODULUS
    return -found if number < 0 else found


def _tuple_hash(items: tuple[object, ...]) -> int:
    found, factor = 0x345678, 1_000_003
    for item in items:
        found = _signed((found ^ graal_hash(item)) * factor, 64)
        factor += 82_520 + 2 * len(items)
    return _signed(found + 97_531, 64)


def graal_hash(value: object, /) -> int:
    """Definitions pick partitions and buckets with `hash(key) % n`."""
    if isinstance(value, str):
        found = _java_hash(map(ord, value), 0) or -1
    elif isinstance(value, bytes):
        found = _java_hash(memoryview(value).cast("b"), 1)
    elif isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
        found = _number_hash(value)
    elif isinstance(value, tuple):
        found = _tuple_hash(value)
    else:
        found = hash(value)
    return -2 if found == -1 else found


def graal_sum(items: Iterable[Any], /, start: Any = 0) -> Any:
    """Adds from left to right. CPython makes up for rounding errors, which changes a total's last digits."""
    return functools.reduce(operator.add, iter(items), start)


GRAAL_BUILTINS: dict[str, object] = {"hash": graal_hash, "sum": graal_sum, "set": OrderedSet, SET_MAKER: OrderedSet}
