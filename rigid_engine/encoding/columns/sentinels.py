"""Numbers such as -999, or 98 beside 99, that probably stand for "missing"."""

import re
from collections.abc import Iterator

import numpy as np

from rigid_engine.arrays import FloatArray

_FEWEST_OTHERS = 5
# A survey seldom has more codes than this: refused, not asked, does not know and so on.
_MOST_CODES = 5
_ALONE = re.compile(r"-?9{2,}(\.9+)?|-(1|9|[1-9]0{2,}|[78]{2,}|32768|2147483648)|65535")
_IN_A_FAMILY = re.compile(r"-?(9+[4-9]|9{2,}[0-9]|([5-8])\2+)|-[1-9]")
_ROUND = re.compile(r"-[0-9]+0|-?([0-9]+00|9+[0-9]|([0-9])\2+|127|128|255|32767|2147483647)")
_LOWEST_SCALE_POINT = -5  # An opinion scale may run from -5 to 5.


def likely_sentinels(ordered: FloatArray) -> dict[str, int]:
    """The values piled up far from all the others of a sorted column, each with its count."""
    found: dict[str, int] = {}
    for run in (ordered, ordered[::-1]):
        piles = list(_piles(run, ordered))
        for size in range(len(piles), 0, -1):
            outer = dict(piles[:size])
            if _stand_apart(outer, run[sum(outer.values()) :]):
                found |= {_spelt(value): outer[value] for value in sorted(outer)}
                break
    return found


def _piles(run: FloatArray, ordered: FloatArray) -> Iterator[tuple[float, int]]:
    """The first different values of the run, with their counts, for as long as they are codes."""
    start = 0
    for _ in range(_MOST_CODES):
        if start == len(run):
            return
        value = float(run[start])
        count = int(np.searchsorted(ordered, value, "right") - np.searchsorted(ordered, value))
        text = _spelt(value)
        is_code = _IN_A_FAMILY.fullmatch(text) or _ALONE.fullmatch(text)
        if is_code or (not start and count > 2):
            yield value, count
        if not is_code:
            return
        start += count


def _stand_apart(piles: dict[float, int], rest: FloatArray) -> bool:
    if len(rest) < _FEWEST_OTHERS or rest[0] == rest[-1]:
        return False
    outermost, value, count = next(iter(piles)), list(piles)[-1], sum(piles.values())
    nearest, low, high = (float(rest[len(rest) * tenths // 10]) for tenths in (0, 1, 9))
    distance, spread = abs(nearest - value), abs(high - low) or abs(float(rest[-1]) - nearest)
    are_the_only_negatives = value < 0 <= min(nearest, float(rest[-1]))
    if len(piles) > 1:
        are_piled = count > len(piles) and outermost < _LOWEST_SCALE_POINT
        return (are_the_only_negatives and are_piled and piles[outermost] > 1) or distance > spread
    if value == -1:
        return are_the_only_negatives and count > 2 and float(rest[-1]) > 10
    if _ALONE.fullmatch(_spelt(value)):
        is_alone_below = are_the_only_negatives and value < -9 and count > 1
        return is_alone_below or distance > spread * (1 if count > 1 else 5)
    is_round = value == 0 or (abs(value) > 90 and _ROUND.fullmatch(_spelt(value)) is not None)
    return is_round and count > 2 and distance > 3 * spread


def _spelt(value: float) -> str:
    """As it was typed, also where single precision turned -999.9 into -999.900024."""
    was_single = 1 < abs(value) < 1e6 and float(np.float32(value)) == value
    return f"{value:.7g}" if was_single else f"{value:.15g}"
