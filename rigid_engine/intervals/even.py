"""Half-widths by level and variance, for intervals that reach equally far both ways.

Errors are grouped by the variance that the model predicted for them, and each group's quantiles
become half-widths. So an interval neither assumes Gaussian errors nor that new rows lack as much
as the training rows did.
"""

from collections.abc import Callable

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.calibration import Calibration
from rigid_engine.intervals.errors import Errors
from rigid_engine.intervals.isotonic import rising

_ROWS_FOR_THE_CURVE = 10_000
# The curve is extrapolated to rows with fewer gaps than any in training, so ½ must clearly lose.
_STEEPNESS_PENALTY = 0.01
# The search for log σ² starts here, with steps that halve: it spans −14 to 7, to within 0.02.
_LOG_NOISE_CENTRE, _LOG_NOISE_STEP, _HALVINGS = -3.5, 5.25, 9
_MOST_BINS = 10
_ROWS_A_BIN = 150
# A bin's own quantiles and those of all bins count equally when it has this many rows.
_POOLING_ROWS = 20
_BODY_LEVELS = np.linspace(0.0, 0.75, 16)


def supported_levels(n_rows: int) -> FloatArray:
    """Even steps, then steps that shrink with the tail, up to the highest level supported."""
    highest = Calibration(n_rows).highest_level
    tail = 1.0 - 0.1 ** np.arange(0.7, np.log10(n_rows + 1), 0.1)
    levels = np.concatenate([_BODY_LEVELS, tail])
    return np.append(levels[levels < highest - 1e-9], highest)


def half_widths(errors: Errors, levels: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Knots (B,) of relative variance from 0 to 1, and the (L, B) half-widths at them."""
    scale = _error_scale(errors)
    scores = np.abs(errors.residuals) / scale(errors.variances)
    overall = _conformal_quantiles(scores, errors.weights, errors.n_rows / errors.dependence)
    pooled = overall(levels)

    bins = _bins(errors.variances)
    centres = np.array([errors.variances[members].mean() for members in bins])
    quantiles = np.empty((len(levels), len(bins)))
    for b, members in enumerate(bins):
        n_distinct = errors.distinct_rows(members)
        # Far in the tail a bin has too few rows of its own, and follows the shape of all bins.
        reach = np.minimum(levels, max(0.5, 1.0 - 5.0 / n_distinct))
        at_reach = overall(reach)
        growth = np.divide(pooled, at_reach, out=np.ones_like(pooled), where=at_reach > 0)
        own = _conformal_quantiles(
            scores[members], errors.weights[members], n_distinct / errors.dependence
        )(reach)
        trust = n_distinct / (n_distinct + _POOLING_ROWS)
        quantiles[:, b] = trust * own * growth + (1.0 - trust) * pooled

    counts = np.array([errors.weights[members].sum() for members in bins])
    widths = rising((quantiles * scale(centres)).T, counts[:, None]).T
    knots = np.unique(np.round(np.concatenate([[0.0], centres, [1.0]]), 9))
    nearest = np.abs(knots[:, None] - centres).argmin(axis=1)
    table = widths[:, nearest] * scale(knots) / scale(centres[nearest])
    # A trace of the pooled curve breaks ties, so that every further gap widens the interval.
    table = 0.98 * table + 0.02 * np.outer(pooled, scale(knots))
    return knots, np.maximum.accumulate(np.maximum.accumulate(table, axis=0), axis=1)


def _error_scale(errors: Errors) -> Callable[[FloatArray], FloatArray]:
    """The curve (σ² + v)^κ that the errors follow best, up to a factor, over relative variances v.

    Gaussian errors have κ = ½. A mixture's are steeper, as its prior inflates small variances.
    """
    every = len(errors.rows) // _ROWS_FOR_THE_CURVE + 1
    sizes, variances = np.abs(errors.residuals[::every]), errors.variances[::every]
    shares = errors.weights[::every] / errors.weights[::every].sum()
    sizes = sizes / max(float(sizes.mean()), np.finfo(np.float64).tiny) + 1e-12

    def misfit(log_noise: float, power: float) -> float:
        # From the Laplace likelihood, which a few wild errors do not sway.
        log_scales = power * np.log(np.exp(log_noise) + variances)
        return float(np.log(shares @ (sizes * np.exp(-log_scales))) + shares @ log_scales)

    def best_for(power: float) -> tuple[float, float, float]:
        centre, step = _LOG_NOISE_CENTRE, _LOG_NOISE_STEP
        least = misfit(centre, power)
        for _ in range(_HALVINGS):
            sides = [(misfit(at, power), at) for at in (centre - step, centre + step)]
            (least, centre), step = min([(least, centre), *sides]), step / 2
        return least + _STEEPNESS_PENALTY * power, float(np.exp(centre)), power

    _, noise, power = min(map(best_for, (0.5, 0.75, 1.0)))
    return lambda relative: (noise + relative) ** power


def _bins(variances: FloatArray) -> list[IntArray]:
    """Groups by rising variance, smallest where widths change fastest. Ties stay together."""
    n_bins = int(np.clip(len(variances) // _ROWS_A_BIN, 1, _MOST_BINS))
    order = np.argsort(variances, kind="stable")
    ordered = np.round(variances[order], 6)
    positions = len(order) * (np.arange(1, n_bins) / n_bins) ** 1.5
    cuts = np.searchsorted(ordered, ordered[positions.astype(np.int64)])
    kept = [0]
    for cut in cuts:
        if cut - kept[-1] >= _ROWS_A_BIN // 2:
            kept.append(int(cut))
    return np.split(order, kept[1:])


def _conformal_quantiles(
    scores: FloatArray, weights: FloatArray, n_rows: float
) -> Callable[[FloatArray], FloatArray]:
    """Quantiles raised by (n + 1)/n, as a new row is one more among n independent rows scored."""
    order = np.argsort(scores)
    places = np.cumsum(weights[order]) - weights[order] / 2
    first, span, ordered = places[0], places[-1] - places[0], scores[order]
    return lambda levels: np.interp(first + span * levels * (n_rows + 1) / n_rows, places, ordered)
