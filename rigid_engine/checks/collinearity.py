"""Finding terms that follow exactly from others, in a table with gaps.

Fills blur an exact relation, so one that involves a term with gaps is first guessed from the
precision matrix and then checked on the rows that have all its terms.
"""

import numpy as np

from rigid_engine.arrays import BoolArray, FloatArray, IntArray
from rigid_engine.joint import TERMS
from rigid_engine.preparation.design import Design

_EXACT = 1e-11
_MOST_SUSPECTS = 12
_MOST_PARTNERS = 8
# A suspect's other terms leave at most this share of its variance, and a partner has this weight.
_SUSPECT_VARIANCE = 0.25
_PARTNER_WEIGHT = 0.05
_SPARE_ROWS = 5
_ENOUGH_ROWS = 2000


def collinear_terms(design: Design, candidates: BoolArray) -> IntArray:
    """Which of the (p,) candidate terms take part in an exact linear relation among them."""
    has_gaps = design.sums.gap_covariance.diagonal()[TERMS] > 0
    complete = np.flatnonzero(candidates & ~has_gaps)
    found = [complete[_in_null_space(design.sums.scatter[np.ix_(complete, complete)])]]

    precision = design.precision[TERMS, TERMS]
    predictability = np.where(candidates & has_gaps, precision.diagonal(), 0.0)
    for suspect in np.argsort(-predictability)[:_MOST_SUSPECTS]:
        if predictability[suspect] * _SUSPECT_VARIANCE < 1:
            break
        weights = candidates * np.abs(precision[suspect]) / predictability[suspect]
        terms = np.argsort(-weights)[:_MOST_PARTNERS]
        terms = terms[weights[terms] > _PARTNER_WEIGHT]
        values = _rows_with(design, terms)
        if len(values) >= len(terms) + _SPARE_ROWS:
            values -= values.mean(axis=0)
            found.append(terms[_in_null_space(values.T @ values)])
    return np.unique(np.concatenate(found))


def _rows_with(design: Design, terms: IntArray) -> FloatArray:
    """(k, len(terms)) the values of rows that have all these terms."""
    parts: list[FloatArray] = []
    for block in design.blocks:
        has_all = ~block.patterns.masks[:, terms].any(axis=1)
        parts.append(block.values[:, terms][np.repeat(has_all, block.patterns.counts)])
        if sum(map(len, parts)) >= _ENOUGH_ROWS:
            break
    return np.concatenate(parts)


def _in_null_space(scatter: FloatArray) -> IntArray:
    """The terms with weight in a direction of no variance. One that is constant here has none."""
    varies = np.flatnonzero(scatter.diagonal() > _EXACT)
    values, vectors = np.linalg.eigh(scatter[np.ix_(varies, varies)])
    null_space = vectors[:, values < _EXACT * values.max(initial=0.0)]
    return np.extract(np.linalg.norm(null_space, axis=1) > 1e-3, varies)
