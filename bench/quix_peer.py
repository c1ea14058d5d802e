"""The two compared workloads on Quix Streams. It runs until it is stopped: quix_peer.py WORKLOAD BROKER IN OUT."""

import sys
import uuid
from typing import Any

from quixstreams import Application, State

Reading = dict[str, Any]


def convert(value: Reading, key: str, _timestamp: int, _headers: object) -> Reading:
    return {
        "sensor": key,
        "site": value["site"],
        "fahrenheit": value["temperature"],
        "celsius": (value["temperature"] - 32) * 5 / 9,
    }


def add(value: Reading, state: State) -> Reading:
    total = state.get("total") or {"count": 0, "sum": 0, "max": 0}
    result = {
        "count": total["count"] + 1,
        "sum": total["sum"] + value["temperature"],
        "max": max(total["max"], value["temperature"]),
    }
    state.set("total", result)
    return result


def main(workload: str, broker: str, source: str, target: str) -> None:
    app = Application(
        broker_address=broker,
        consumer_group=f"quix-{uuid.uuid4()}",
        auto_offset_reset="earliest",
        # Its defaults are at-least-once, a commit every five seconds and orjson. These keep it from waiting for Kafka.
        consumer_extra_config={"fetch.queue.backoff.ms": 10},
        producer_extra_config={"linger.ms": 100},
        loglevel="ERROR",
    )
    frame = app.dataframe(app.topic(source, key_deserializer="str"))
    if workload == "stateless":
        frame = frame.filter(lambda value: value.get("temperature", 0) > 70).apply(convert, metadata=True)
    else:
        frame = frame.apply(add, stateful=True)
    frame.to_topic(app.topic(target, key_serializer="str"))
    app.run()


if __name__ == "__main__":
    main(*sys.argv[1:])
