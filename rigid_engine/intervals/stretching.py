"""Which rows err more than their value and variance explain, as a log-linear model of the terms."""

import numpy as np

from rigid_engine.arrays import FloatArray
from rigid_engine.calibration.lookup import Stretch
from rigid_engine.intervals.errors import N_PARTS, Errors
from rigid_engine.model import Model

_FEWEST_ROWS = 300
_FEWEST_ROWS_A_TERM = 4
# The ridge penalty, in rows: a fixed part and a part for each term.
_RIDGE, _RIDGE_A_TERM = 100.0, 10.0
# Added to relative sizes before the logarithm, so that errors near 0 do not lead the fit.
_CUSHION = 0.5
# That and the ridge both flatten the slopes, so held-out rows choose a factor on them.
_GAINS = np.linspace(0.0, 2.5, 11)
# Real errors have heavier tails than the Laplace likelihood, so ask it for far more than chance.
_LEAST_LOG_LIKELIHOOD = 20.0
_USUAL = (0.002, 0.998)
_LARGEST_EXPONENT = 4.0


def learn_stretch(model: Model, errors: Errors, sizes: FloatArray) -> tuple[Stretch, FloatArray]:
    """The stretch that (N,) relative error sizes call for, if any clearly.

    Also returns the (N,) factor that it gives each error, when learned without that error's part.
    """
    none = Stretch(np.empty(0)), np.ones(len(sizes))
    n_terms = len(model.scale)
    if errors.n_rows < max(_FEWEST_ROWS, _FEWEST_ROWS_A_TERM * n_terms):
        return none
    evidence = errors.evidence * errors.plain
    shares = evidence / evidence.sum()
    logs = np.log(sizes + _CUSHION)
    logs -= shares @ logs

    parts = [np.flatnonzero(errors.parts == part) for part in range(N_PARTS)]
    grams, sums = np.empty((N_PARTS, n_terms, n_terms)), np.empty((N_PARTS, n_terms))
    for part, members in enumerate(parts):
        plain = members[errors.plain[members]]
        roots = np.sqrt(evidence[plain])
        terms = errors.terms[plain] * roots[:, None]
        grams[part], sums[part] = terms.T @ terms, terms.T @ (roots * logs[plain])
    gram = grams.sum(axis=0) + (_RIDGE + _RIDGE_A_TERM * n_terms) * np.eye(n_terms)
    exponents = np.empty(len(sizes))
    for part, members in enumerate(parts):
        without = np.linalg.solve(gram - grams[part], sums.sum(axis=0) - sums[part])
        exponents[members] = errors.terms[members] @ without
    usual = np.quantile(exponents[errors.plain], _USUAL)
    usual = usual.clip(-_LARGEST_EXPONENT / _GAINS[-1], _LARGEST_EXPONENT / _GAINS[-1])
    exponents = exponents.clip(*usual)

    misfits = [np.log(shares @ (sizes / np.exp(g * exponents))) for g in _GAINS]
    misfit = np.array(misfits) + _GAINS * (shares @ exponents)
    if not errors.n_rows * (misfit[0] - misfit.min()) > _LEAST_LOG_LIKELIHOOD:
        return none
    gain = _GAINS[misfit.argmin()]
    scale = np.where(model.scale > 0, model.scale, np.inf)
    slopes = gain * np.linalg.solve(gram, sums.sum(axis=0)) / scale
    stretch = Stretch(slopes, -float(slopes @ model.mean), *(gain * usual).tolist())
    return stretch, np.exp(gain * exponents)
