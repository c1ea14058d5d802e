"""`metrics`. Updates are summed here, and the engine collects them after each invocation."""

from collections.abc import Mapping

type Tags = Mapping[str, object] | None
type _Key = tuple[str, str, tuple[tuple[str, str], ...]]


class _Metric:
    def __init__(self, sums: dict[_Key, tuple[float, int]], kind: str, name: str, tags: Tags) -> None:
        self._sums = sums
        self._key = (kind, str(name), tuple(sorted((str(tag), str(value)) for tag, value in (tags or {}).items())))

    def _add(self, amount: float) -> None:
        total, updates = self._sums.get(self._key, (0, 0))
        self._sums[self._key] = (total + amount, updates + 1)

    def close(self) -> None:
        """A metric holds nothing between invocations."""


class Counter(_Metric):
    def increment(self, amount: float = 1) -> None:
        self._add(amount)


class Meter(_Metric):
    def mark(self, events: float = 1) -> None:
        self._add(events)


class Timer(_Metric):
    def updateSeconds(self, seconds: float) -> None:
        self._add(seconds * 1000)

    def updateMillis(self, milliseconds: float) -> None:
        self._add(milliseconds)

    def updateNanos(self, nanoseconds: float) -> None:
        self._add(nanoseconds / 1e6)


class Metrics:
    def __init__(self) -> None:
        self._sums: dict[_Key, tuple[float, int]] = {}

    def counter(self, name: str, tags: Tags = None) -> Counter:
        return Counter(self._sums, "counter", name, tags)

    def meter(self, name: str, tags: Tags = None) -> Meter:
        return Meter(self._sums, "meter", name, tags)

    def timer(self, name: str, tags: Tags = None) -> Timer:
        return Timer(self._sums, "timer", name, tags)

    def collect(self) -> list[dict[str, object]]:
        collected: list[dict[str, object]] = [
            {"kind": kind, "name": name, "tags": dict(tags), "total": total, "updates": updates}
            for (kind, name, tags), (total, updates) in self._sums.items()
        ]
        self._sums.clear()
        return collected
