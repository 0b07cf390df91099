"""Which levels of a category get a term of their own."""

from collections.abc import Mapping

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


def pool_levels(counts: Mapping[str, int]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """A column's `levels`, in alphabetical order, and its `pooled` ones, the commonest first."""
    ranked = sorted(counts, key=lambda level: (-counts[level], level))
    least = min(RARE_ROWS, RARE_SHARE * sum(counts.values()))
    n_kept = min(sum(count >= least for count in counts.values()), MOST_TERMS - 1)
    if len(ranked) - n_kept < 2:  # A pool of one would only rename it.
        return tuple(sorted(ranked, key=name_key)), ()
    pool = POOL_NAME
    while pool in counts:
        pool = f"({pool})"
    return (*sorted(ranked[:n_kept], key=name_key), pool), tuple(ranked[n_kept:])


def pooling_notice(feature: FeatureSpec) -> Notice:
    name = feature.format.name
    return Notice(
        code="levels_pooled",
        message=f"The {counted(len(feature.pooled), 'rarest level')} of {quoted(name)} share one "
        f"coefficient, {quoted(feature.levels[-1])}: {listed(feature.pooled)}.",
        columns=[name],
    )
