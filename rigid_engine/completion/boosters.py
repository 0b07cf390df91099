"""Small boosters for one column, which learn what the copula's straight lines leave out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import softmax

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.boosting.library import COMMON, forests_of, lightgbm
from rigid_engine.completion.copula import Copula, View
from rigid_engine.completion.levels import Levels
from rigid_engine.completion.ordered import Ordered
from rigid_engine.nonlinear.forest import Forest

# The trees see this many other columns, and for the first few also which cells are fills.
_NEIGHBOURS, _MARKED = 20, 10
# A partial correlation shows what a column adds to the others, so it counts for more.
_PARTIAL_WEIGHT = 5
# A neighbour with levels enters as this many of its directions, and of its commonest levels.
_DIRECTIONS, _OWN_LEVELS = 3, 4
# The trees start from half the copula's answer, which leaves them room to disagree.
_HEAD_START = 0.5
# Until this many held-out cells say otherwise, the trees get this share of a fill.
_USUAL_SHARE, _USUAL_SHARE_CELLS = 0.8, 100

_PATIENCE = 7
_SMALL = {
    "learning_rate": 0.15,
    "num_iterations": 120,
    "num_leaves": 16,
    "min_data_in_leaf": 10,
    "lambda_l2": 3.0,
    "feature_fraction": 0.8,
    "max_bin": 127,
    "min_data_in_bin": 1,
    "bin_construct_sample_cnt": 2000,
    "feature_pre_filter": False,
}
_RANDOM = {"extra_trees": True, "num_leaves": 31, "min_data_in_leaf": 5}
_CLASSES = {
    "objective": "multiclass",
    "learning_rate": 0.25,
    "num_iterations": 40,
    "min_data_in_leaf": 5,
    "min_sum_hessian_in_leaf": 0.05,
    "lambda_l2": 1.0,
    "max_delta_step": 2.0,
}


@dataclass(frozen=True)
class Boosters:
    """The trees of one column.

    Attributes:
        projection: (2p, f) makes their inputs from a row's terms and its gaps.
        forests: One for each level. For an ordered column, one of its score and one of its value.
        link: Calibrates the forest of the score.
        share: Their weight in a fill. The copula has the rest.
    """

    projection: FloatArray
    forests: tuple[Forest, ...]
    link: FloatArray
    share: float = 1.0

    def guess(self, copula: Copula, j: int, view: View) -> FloatArray:
        """As the margin's own `guess`. Only the copula knows of limits, so it guesses those."""
        margin = copula.margins[j]
        belief = margin.belief(view.evidence, copula.links[j])
        plain = margin.guess(belief, view.cells)
        sums = [forest.predict(view.rest) for forest in self.forests]
        if isinstance(margin, Levels):
            own = softmax(_HEAD_START * belief + np.column_stack(sums), axis=1)
        else:
            evidence = _moved(view.evidence, sums[0])
            by_score = margin.guess(margin.belief(evidence, self.link), view.cells)
            centre, unit = _units(margin)
            by_value = centre + _HEAD_START * (plain - centre) + unit * sums[1]
            own = np.where(view.cells.is_limited, plain, by_score / 2 + by_value / 2)
        return np.asarray(plain + self.share * (own - plain))


def projection_for(copula: Copula, j: int) -> FloatArray:
    """(2p, f) the inputs of column j's trees: its neighbours' scores or levels, and their gaps."""
    covariance, own = copula.moments.covariance, copula.spans[j]
    neighbours, n_terms = _neighbours(copula, j), len(covariance)
    parts = []
    for k in neighbours:
        span, width = copula.spans[k], copula.margins[k].n_terms
        directions = np.eye(width)[:, :_OWN_LEVELS]
        if width > _OWN_LEVELS:
            effects = np.linalg.solve(covariance[span, span], covariance[span, own])
            strongest = np.linalg.svd(covariance[span, own], full_matrices=False)[2][:_DIRECTIONS]
            directions = np.column_stack([directions, effects @ strongest.T])
        parts.append(np.pad(directions, [(span.start, 2 * n_terms - span.stop), (0, 0)]))
    marks = [n_terms + copula.spans[k].start for k in neighbours[:_MARKED]]
    return np.hstack([*parts, np.arange(2 * n_terms)[:, None] == marks], dtype=np.float64)


def grow(
    copula: Copula, j: int, projection: FloatArray, training: View, held_out: View, seed: int
) -> tuple[Boosters, bool]:
    """Column j's trees, and whether they improve on the copula in the held-out cells."""
    margin, views = copula.margins[j], (training, held_out)
    beliefs = [margin.belief(view.evidence, copula.links[j]) for view in views]
    train = _Grower([view.rest for view in views], seed)
    if isinstance(margin, Levels):
        classes = [margin.classes(view.cells.codes).astype(np.float64) for view in views]
        options = _CLASSES | {"num_class": margin.n_terms}
        forests = train(classes, [_HEAD_START * belief for belief in beliefs], options)
        boosters = Boosters(projection, forests, np.empty(0))
        truth = np.eye(margin.n_terms)[classes[1].astype(np.int64)]
    else:
        scores = [margin.scores_of(view.cells) for view in views]
        starts = [_HEAD_START * view.evidence[:, 0] for view in views]
        forests = train(scores, starts, _RANDOM)
        evidence = _moved(held_out.evidence, forests[0].predict(held_out.rest))
        link = margin.calibrate(evidence, held_out.cells, np.ones(len(evidence)))

        centre, unit = _units(margin)
        values = [np.interp(own, margin.scores, margin.tame) for own in scores]
        guesses = map(margin.guess, beliefs, (replace(v.cells, limits=None) for v in views))
        starts = [_HEAD_START * (guess - centre) / unit for guess in guesses]
        forests += train([(own - centre) / unit for own in values], starts, {})
        boosters, truth = Boosters(projection, forests, link), values[1]

    plain = margin.guess(beliefs[1], held_out.cells)
    best = _best_share(boosters.guess(copula, j, held_out) - plain, truth - plain)
    trust = len(truth) / (len(truth) + _USUAL_SHARE_CELLS)
    return replace(boosters, share=trust * best + (1 - trust) * _USUAL_SHARE), best > 0


def _best_share(change: FloatArray, wanted: FloatArray) -> float:
    unit = float(np.abs(change).max())
    if not unit:
        return 0.0
    change, wanted = change / unit, wanted / unit
    return float(np.clip(np.vdot(change, wanted) / np.vdot(change, change), 0.0, 1.0))


def _neighbours(copula: Copula, j: int) -> IntArray:
    span, starts = copula.spans[j], [span.start for span in copula.spans]
    strength = np.zeros(len(starts))
    moments = copula.moments
    for matrix, weight in ((moments.covariance, 1), (moments.precision, _PARTIAL_WEIGHT)):
        unit = np.sqrt(matrix.diagonal())
        squares = (matrix[span] / unit / unit[span, None]) ** 2
        strength += weight * np.add.reduceat(squares.sum(axis=0), starts)
    strength[j] = -1.0
    return np.argsort(-strength, kind="stable")[: min(_NEIGHBOURS, len(starts) - 1)]


def _moved(evidence: FloatArray, sums: FloatArray) -> FloatArray:
    return np.column_stack([_HEAD_START * evidence[:, 0] + sums, evidence[:, 1]])


def _units(margin: Ordered) -> tuple[float, float]:
    shares = margin.counts / margin.counts.sum()
    centre = float(shares @ margin.tame)
    return centre, float(shares @ np.abs(margin.tame - centre)) or 1.0


class _Grower:
    """Each list has the training cells' array, then the held-out cells', which stop the trees."""

    def __init__(self, inputs: list[FloatArray], seed: int) -> None:
        self._parameters = COMMON | _SMALL | {"seed": seed}
        training = lightgbm().Dataset(inputs[0], params=self._parameters).construct()
        held_out = training.create_valid(inputs[1], params=self._parameters).construct()
        self._sets = [training, held_out]

    def __call__(
        self, targets: list[FloatArray], starts: list[FloatArray], options: dict[str, Any]
    ) -> tuple[Forest, ...]:
        for cells, target, start in zip(self._sets, targets, starts, strict=True):
            cells.set_label(target).set_init_score(start)
        booster = lightgbm().train(
            self._parameters | options,
            self._sets[0],
            valid_sets=self._sets[1:],
            callbacks=[lightgbm().early_stopping(_PATIENCE, verbose=False)],
            keep_training_booster=True,
        )
        return forests_of(booster, booster.best_iteration)
