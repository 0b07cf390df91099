"""Each term's unshrunken effect on the target, with a standard error that allows for the gaps."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy
from numpy.typing import ArrayLike

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.completion.aliasing import complete_aliases, hidden_behind, incomplete_aliases
from rigid_engine.completion.regression import Regression
from rigid_engine.completion.sandwich import Sandwich
from rigid_engine.estimates import INTERCEPT, Estimate
from rigid_engine.layout import Layout
from rigid_engine.names import listed
from rigid_engine.preparation.standardisation import summarise
from rigid_engine.progress import part
from rigid_engine.report import FitWarning
from rigid_engine.rows import Rows
from rigid_engine.threads import single_threaded_blas

LEVEL = 0.95
# Beyond this share, an estimate owes more to the normal model of the gaps than to the data.
_MOSTLY_MISSING = 0.9
# Fewer degrees of freedom than this leave an interval too wide to print.
_LEAST_FREEDOM = 1.0

_ALIASED, _UNAVAILABLE, _DOUBTFUL = "terms_aliased", "inference_unavailable", "inference_doubtful"
_SUMMARIES = {
    _ALIASED: "The effects of {} cannot be told apart, as some follow exactly from the others. "
    "Leave out one column of each such set.",
    _UNAVAILABLE: "`inference` has no figures for {}. See `note`.",
    _DOUBTFUL: "Read the `inference` of {} with care. See `note`.",
}


@dataclass(frozen=True)
class Inference:
    """The intercept's row, then one for each term but the reference levels."""

    estimates: list[Estimate]
    warnings: list[FitWarning]


def infer(
    X: FloatArray,
    y: FloatArray,
    layout: Layout | None = None,
    weights: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    order: ArrayLike | None = None,
    progress: Callable[[float], None] | None = None,
) -> Inference:
    """Regress y (n,) on the terms X (n, p), in which NaN is a gap.

    Weights say how much of a population each row stands for, so their scale has no effect. With
    weights, groups or an order, the standard errors are sandwich estimates.
    """
    rows = Rows.of(X, y, weights, groups, order)
    # A row with only a target stays: if the target decides the gaps, dropping it biases the rest.
    is_usable = ~np.isnan(rows.y)
    if rows.weights is not None:
        is_usable &= rows.weights > 0
    layout = layout or Layout.numeric(f"x{j}" for j in range(rows.X.shape[1]))
    analysis = _Analysis(rows.take(np.flatnonzero(is_usable)), layout)
    with single_threaded_blas():
        analysis.run(progress or (lambda _: None))
    return Inference(list(analysis.table.values()), analysis.warnings())


class _Analysis:
    """`table` has the rows by their term's position, with -1 for the intercept's."""

    def __init__(self, rows: Rows, layout: Layout) -> None:
        self._rows = rows
        self._weights = np.ones(len(rows)) if rows.weights is None else rows.weights
        self._weights = self._weights / self._weights.mean()
        is_plain = rows.weights is None and rows.groups is None and rows.order is None
        self._sandwich = None if is_plain else Sandwich.of(len(rows), rows.groups, rows.order)
        self._noted: defaultdict[str, list[int]] = defaultdict(list)
        self.table = _blank_table(rows.X, layout)
        if self._sandwich:
            kind = self._sandwich.kind
            self.table = {j: replace(row, errors=kind) for j, row in self.table.items()}

        everything = np.arange(len(rows))
        self._terms = summarise(rows.X, everything)
        self._target = summarise(rows.y[:, None], everything)
        self._kept = np.array([j for j in self.table if j >= 0], dtype=np.int64)
        for j in self._kept[self._terms.scale[self._kept] == 0]:
            self._note(j, _UNAVAILABLE, "It never varies in the rows that have a target.")
        self._kept = self._kept[self._terms.scale[self._kept] > 0]

    def run(self, progress: Callable[[float], None]) -> None:
        if reason := self._why_impossible():
            for j in (-1, *self._kept):
                self._note(j, _UNAVAILABLE, reason)
            return
        self._drop_rarely_seen()
        self._drop(complete_aliases(self._standardised()))
        regression = self._fit(part(progress, 0.0, 0.15))
        if aliases := incomplete_aliases(self._standardised(), regression.of_terms.precision):
            self._drop(aliases)
            regression = self._fit(part(progress, 0.15, 0.3))
        for position, others in hidden_behind(self._standardised()).items():
            names = listed([self.table[j].term for j in self._kept[others]], 3)
            note = f"It never varies where {names} is seen, so their effects may be mixed."
            self._note(self._kept[position], _DOUBTFUL, note)
        for done, j in enumerate((-1, *self._kept)):
            self._estimate(j, regression)
            progress(0.3 + 0.7 * done / (len(self._kept) + 1))

    def warnings(self) -> list[FitWarning]:
        warnings = []
        for code, positions in self._noted.items():
            rows = [self.table[j] for j in sorted(set(positions))]
            message = _SUMMARIES[code].format(listed([row.term for row in rows]))
            columns = dict.fromkeys(row.column for row in rows if row.column is not None)
            warnings.append(FitWarning(code, message, list(columns)))
        return warnings

    def _why_impossible(self) -> str | None:
        n_rows, n_terms = len(self._rows), len(self._kept)
        if not n_terms or self._target.scale[0] == 0:
            return "The target and at least one term must vary."
        if n_rows < n_terms + 2:
            return f"{n_rows:,} rows are too few for {n_terms:,} terms. Use fewer features."
        if self._sandwich and self._sandwich.n_units < 2:
            return "All the rows are in one group, or at one time."
        return None

    def _standardised(self) -> FloatArray:
        kept = self._kept
        return (self._rows.X[:, kept] - self._terms.mean[kept]) / self._terms.scale[kept]

    def _fit(self, progress: Callable[[float], None]) -> Regression:
        target = (self._rows.y - self._target.mean) / self._target.scale
        return Regression.fit(self._standardised(), target, self._weights, progress)

    def _drop_rarely_seen(self) -> None:
        """The other terms would fit such a term exactly, and so claim to know all its gaps."""
        counts = self._terms.count[self._kept]
        is_rare = counts < min(len(self._kept) + 2, counts.max())
        for j, count in zip(self._kept[is_rare], counts[is_rare], strict=True):
            note = f"Left out, as {count:,} seen rows are too few for {len(counts):,} terms."
            self._note(j, _UNAVAILABLE, note)
        self._kept = self._kept[~is_rare]

    def _drop(self, aliases: dict[int, IntArray]) -> None:
        kept, absorbed = self._kept, defaultdict(list)
        for position, partners in aliases.items():
            names = listed([self.table[j].term for j in kept[partners]])
            self._note(kept[position], _ALIASED, f"Cannot be told apart from {names}.")
            for j in kept[partners]:
                absorbed[j].append(self.table[kept[position]].term)
        for j, terms in absorbed.items():
            self._note(j, _ALIASED, f"Cannot be told apart from {listed(terms)}, and includes it.")
        self._kept = np.delete(kept, list(aliases))

    def _estimate(self, j: int, regression: Regression) -> None:
        mean, scale = self._terms.mean[self._kept], self._terms.scale[self._kept]
        unit = float(self._target.scale[0])
        if j < 0:
            point, shift = np.append(-mean / scale, 1.0), float(self._target.mean[0])
        else:
            point, shift = np.append(self._kept == j, 0.0), 0.0
            unit /= float(self._terms.scale[j])
        value, uncertainty = regression.contrast(point)
        if uncertainty is None:
            note = "The gaps leave it undetermined. Leave out the columns that are mostly gaps."
            self._note(j, _UNAVAILABLE, note)
            return

        n_rows, seen_share = len(self._rows), 1 - uncertainty.missing_information
        freedom = float(n_rows - len(point))
        variance = uncertainty.variance
        if self._sandwich:
            influences = regression.information.influences(uncertainty.direction)[:n_rows]
            variance, freedom = self._sandwich.variance(influences, len(point))
            if doubt := self._sandwich.doubt(influences, regression.leverages(point)[:n_rows]):
                self._note(j, _DOUBTFUL, doubt)
        if not regression.moments.converged:
            self._note(j, _DOUBTFUL, "The estimation of the gaps did not converge.")
        if uncertainty.missing_information > _MOSTLY_MISSING:
            self._note(j, _DOUBTFUL, "The gaps hide nearly all the information about it.")

        value, error = shift + unit * value, unit * float(np.sqrt(variance))
        freedom = max(freedom * seen_share, _LEAST_FREEDOM)
        reach = float(scipy.special.stdtrit(freedom, (1 + LEVEL) / 2)) * error
        self.table[j] = replace(
            self.table[j],
            estimate=value,
            standard_error=error,
            lower=value - reach,
            upper=value + reach,
            p_value=float(2 * scipy.special.stdtr(freedom, -abs(value) / error)) if error else None,
            missing_information=uncertainty.missing_information,
            degrees_of_freedom=freedom,
        )

    def _note(self, j: int, code: str, note: str) -> None:
        row = self.table[j]
        self.table[j] = replace(row, note=f"{row.note} {note}" if row.note else note)
        self._noted[code].append(j)


def _blank_table(X: FloatArray, layout: Layout) -> dict[int, Estimate]:
    """A category's reference is its commonest level, against which errors are smallest."""
    table = {-1: Estimate(INTERCEPT)}
    for index, column in enumerate(layout.columns):
        span = layout.span(index)
        terms, reference = list(range(span.start, span.stop)), None
        if len(terms) > 1:
            counts = np.nansum(X[:, span], axis=0)
            commonest = int(counts[: len(terms) - bool(column.pooled)].argmax())
            reference = column.levels[commonest]
            del terms[commonest]
        table |= {j: Estimate(layout.terms[j], column.name, reference) for j in terms}
    return table
