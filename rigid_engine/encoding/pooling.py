"""Which levels of a category get a term of their own."""

from collections.abc import Mapping, Sequence

from rigid_engine.encoding.features import FeatureSpec
from rigid_engine.encoding.notices import Notice
from rigid_engine.names import counted, listed, name_key, quoted

POOL_NAME = "(other)"
MOST_TERMS = 100
# A model lists every level that it knows, the pooled ones too.
MOST_LEVELS = 10_000
# A level is rare only below both bounds, so a small table keeps its levels.
RARE_ROWS = 5
RARE_SHARE = 0.01
_MOST_CITED = 3


def pool_levels(
    counts: Mapping[str, float], order: Sequence[str] = ()
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """A column's `levels`, in `order` or alphabetically, and its `pooled` ones, commonest first."""
    places = {level: place for place, level in enumerate(order)}

    def in_order(levels: list[str]) -> tuple[str, ...]:
        return tuple(sorted(levels, key=lambda level: (places.get(level, 0), name_key(level))))

    ranked = sorted(counts, key=lambda level: (-counts[level], level))
    least = min(RARE_ROWS, RARE_SHARE * sum(counts.values()))
    n_kept = min(sum(count >= least for count in counts.values()), MOST_TERMS - 1)
    if len(ranked) - n_kept < 2:  # A pool of one would only rename it.
        return in_order(ranked), ()
    pool = POOL_NAME
    while pool in counts:
        pool = f"({pool})"
    return (*in_order(ranked[:n_kept]), pool), tuple(ranked[n_kept:])


def pooling_notices(features: Sequence[FeatureSpec]) -> list[Notice]:
    """One warning for all the columns that have pooled levels, the most affected first."""
    pools = sorted((spec for spec in features if spec.pooled), key=lambda spec: -len(spec.pooled))
    if not pools:
        return []
    parts = [
        f"{len(spec.pooled):,} of {quoted(spec.format.name)} ({listed(spec.pooled, 2)})"
        for spec in pools[:_MOST_CITED]
    ]
    if len(pools) > _MOST_CITED:
        parts.append(f"and some of {counted(len(pools) - _MOST_CITED, 'more column')}")
    message = (
        f"Levels seen in under {RARE_ROWS} rows, or beyond the first {MOST_TERMS - 1} of a column, "
        f"share one coefficient, {quoted(POOL_NAME)}, in the linear model: {'; '.join(parts)}. "
        '`model="auto"` can tell them apart.'
    )
    names = [spec.format.name for spec in pools]
    return [Notice(code="levels_pooled", message=message, columns=names)]
