"""A tide with two high waters a day."""

import math

QUAY_CENTIMETRES = 180


def level_at(hour: int) -> int:
    """Centimetres above the mean."""
    return round(200 * math.sin(2 * math.pi * hour / 12))
