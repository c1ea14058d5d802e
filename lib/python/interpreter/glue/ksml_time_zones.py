"""Gives `zoneinfo` its data, which Pyodide's npm package lacks, from the packed zones of moment-timezone."""

import functools
import io
import itertools
import json
import string
import struct
import sys
import zoneinfo
from collections.abc import Callable

DIGITS = string.digits + string.ascii_lowercase + string.ascii_uppercase
YEAR = 366 * 24 * 3600


def install(read_time_zones: Callable[[], str]) -> None:
    @functools.cache
    def zones() -> dict[str, str]:
        data = json.loads(read_time_zones())
        by_name = {zone.partition("|")[0]: zone for zone in data["zones"]}
        return by_name | {alias: by_name[name] for name, alias in (link.split("|") for link in data["links"])}

    def load_tzdata(key: str) -> io.BytesIO:
        if key not in zones():
            raise zoneinfo.ZoneInfoNotFoundError(f"No time zone found with key {key}")
        return io.BytesIO(_to_tzif(zones()[key]))

    # The host's own zones stay out of it, so that the answers are the same everywhere.
    zoneinfo.reset_tzpath([])
    vars(sys.modules["zoneinfo._common"])["load_tzdata"] = load_tzdata
    vars(zoneinfo)["available_timezones"] = lambda: set(zones())


def _seconds(minutes: str) -> int:
    """Reads minutes written in base 60, whose first fractional digit is seconds."""
    whole, _, fraction = minutes.removeprefix("-").partition(".")
    total = functools.reduce(lambda value, digit: value * 60 + DIGITS.index(digit), whole + (fraction or "0")[0], 0)
    return -total if minutes.startswith("-") else total


def _to_tzif(packed: str) -> bytes:
    """Writes RFC 8536's version 2, with an empty first block."""
    _, abbreviations, minutes_west, periods, lengths, *_ = packed.split("|")
    names = abbreviations.split()
    kinds = [DIGITS.index(digit) for digit in periods]
    offset_of_kind = [-_seconds(minutes) for minutes in minutes_west.split()]
    offsets = [offset_of_kind[kind] for kind in kinds]
    changes = list(itertools.accumulate(_seconds(minutes) for minutes in lengths.split()))

    def is_summer(period: int) -> bool:
        # The data does not say, so it is a period of under a year with the clocks ahead of both neighbours.
        return (
            0 < period < len(changes)
            and offsets[period] > max(offsets[period - 1], offsets[period + 1])
            and changes[period] - changes[period - 1] < YEAR
        )

    period_types = [
        struct.pack(">i?B", offsets[period], is_summer(period), sum(len(name) + 1 for name in names[:kind]))
        for period, kind in enumerate(kinds)
    ]
    types = list(dict.fromkeys(period_types))
    text = "".join(f"{name}\0" for name in names).encode()
    header = struct.Struct(">5s15x6I")
    return b"".join(
        [
            header.pack(b"TZif2", 0, 0, 0, 0, 0, 0),
            header.pack(b"TZif2", 0, 0, 0, len(changes), len(types), len(text)),
            struct.pack(f">{len(changes)}q", *changes),
            bytes(types.index(period_type) for period_type in period_types[1:]),
            *types,
            text,
            b"\n\n",
        ]
    )
