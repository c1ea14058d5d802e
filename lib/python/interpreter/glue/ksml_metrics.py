"""`metrics`. The engine sums the updates, together with those of compiled functions."""

from collections.abc import Mapping

from ksml_host import Host, ask
from ksml_values import encode

type Tags = Mapping[str, object] | None


class _Metric:
    def __init__(self, host: Host, kind: str, name: str, tags: Tags) -> None:
        self._host = host
        self._id = encode((kind, str(name), sorted((str(tag), str(value)) for tag, value in (tags or {}).items())))

    def _add(self, amount: float) -> None:
        # The sum refuses text, which `float` would read.
        ask(self._host, "metric", self._id, encode(float(0 + amount)))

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
    def __init__(self, host: Host) -> None:
        self._host = host

    def counter(self, name: str, tags: Tags = None) -> Counter:
        return Counter(self._host, "counter", name, tags)

    def meter(self, name: str, tags: Tags = None) -> Meter:
        return Meter(self._host, "meter", name, tags)

    def timer(self, name: str, tags: Tags = None) -> Timer:
        return Timer(self._host, "timer", name, tags)
