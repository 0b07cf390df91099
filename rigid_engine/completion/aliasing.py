"""Terms that follow exactly from others, so that no regression can tell their effects apart.

Each function takes (n, p) standardised terms, and maps a term to those that it is confused with.
"""

import numpy as np
from scipy.linalg import solve_triangular

from rigid_engine.arrays import BoolArray, FloatArray, IntArray

# The share of a term's variance that rounding may leave unexplained.
_EXACT = 1e-10
# Where there are gaps, the prior blurs a relation more than single precision does.
_NEARLY_EXACT = 1e-6
_LEAST_WEIGHT = 1e-3
# Fills blur a relation. It is sought where the other terms leave at most this much variance, among
# the terms with the largest weights: first a few, since more of them leave fewer rows to check on.
_SUSPECT_VARIANCE = 0.25
_PARTNER_WEIGHT = 0.02
_PARTNER_COUNTS = (1, 3, 8, 100)
_SPARE_ROWS = 10


def complete_aliases(terms: FloatArray) -> dict[int, IntArray]:
    """Among the terms with no gaps. As in R, the later term of a relation is dropped."""
    complete = np.flatnonzero(~np.isnan(terms).any(axis=0))
    values = terms[:, complete]
    gram = values.T @ values / len(values)
    root, kept, aliases = np.zeros_like(gram), list[int](), {}
    for j in range(len(complete)):
        lower = root[: len(kept), : len(kept)]
        projection = solve_triangular(lower, gram[kept, j], lower=True)
        left = gram[j, j] - projection @ projection
        if left > _EXACT:
            root[len(kept), : len(kept) + 1] = *projection, np.sqrt(left)
            kept.append(j)
        else:
            weights = solve_triangular(lower.T, projection)
            aliases[int(complete[j])] = complete[kept][np.abs(weights) > _LEAST_WEIGHT]
    return aliases


def incomplete_aliases(terms: FloatArray, precision: FloatArray) -> dict[int, IntArray]:
    """Among the terms with gaps, of which the one with the most gaps is dropped.

    A relation is guessed from the (p, p) precision, and checked on the rows that have its terms.
    """
    missing = np.isnan(terms)
    n_gaps = missing.sum(axis=0)
    aliases = {}
    for j in np.argsort(n_gaps, kind="stable")[::-1][: np.count_nonzero(n_gaps)]:
        if precision[j, j] * _SUSPECT_VARIANCE < 1:
            continue
        weights = np.abs(precision[j]) / precision[j, j]
        weights[j] = 0.0
        ranked = np.argsort(-weights)[: np.count_nonzero(weights > _PARTNER_WEIGHT)]
        for count in sorted({min(count, len(ranked)) for count in _PARTNER_COUNTS}):
            if len(partners := _exact_partners(terms, missing, j, ranked[:count])):
                aliases[int(j)] = partners
                precision = precision - np.outer(precision[j], precision[j]) / precision[j, j]
                break
    return aliases


def hidden_behind(terms: FloatArray) -> dict[int, IntArray]:
    """For a term, the terms with gaps that are never seen while it varies.

    If pregnancies are recorded only for women, no row says how men's would differ, and so the
    effect of sex might as well be theirs.
    """
    seen = ~np.isnan(terms)
    incomplete = np.flatnonzero(~seen.all(axis=0))
    has, values = seen[:, incomplete].T.astype(np.float64), np.where(seen, terms, 0.0)
    counts = np.maximum(has @ seen, 1.0)
    is_fixed = has @ values**2 / counts - (has @ values / counts) ** 2 < _EXACT
    return {int(j): incomplete[is_fixed[:, j]] for j in np.flatnonzero(is_fixed.any(axis=0))}


def _exact_partners(terms: FloatArray, missing: BoolArray, j: int, others: IntArray) -> IntArray:
    """Those of `others` that term j follows from, on all the rows that have them; or none."""
    while len(others):
        both = np.append(others, j)
        values = terms[np.ix_(~missing[:, both].any(axis=1), both)]
        if len(values) < len(both) + _SPARE_ROWS:
            break
        values -= values.mean(axis=0)
        weights = np.linalg.lstsq(values[:, :-1], values[:, -1])[0]
        if np.var(values[:, -1] - values[:, :-1] @ weights) > _NEARLY_EXACT:
            break
        if (needed := np.abs(weights) > _LEAST_WEIGHT).all():
            return np.sort(others)
        others = others[needed]
    return others[:0]
