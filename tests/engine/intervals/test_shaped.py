"""Intervals on tables whose errors are skewed, grow with the prediction, or meet a limit."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.optimize import isotonic_regression
from scipy.stats import expon

from rigid_engine import EngineError
from rigid_engine.calibration.interval import NO_LIMITS
from rigid_engine.export import from_export, to_export
from rigid_engine.fitting import fit
from rigid_engine.intervals.errors import held_out_errors
from rigid_engine.intervals.grid import Grid
from rigid_engine.model import Fold
from rigid_engine.predictor import Predictor
from rigid_engine.settings import FitSettings
from tests.support.gaussians import blank

N_TRAIN = 3000
TARGETS = {
    "prices": lambda s, X, rng: np.exp(0.6 * s + 0.25 * rng.normal(size=len(s))),
    "skewed": lambda s, X, rng: s + rng.exponential(size=len(s)) - 1,
    "zeros": lambda s, X, rng: np.maximum(s + 0.5 * rng.normal(size=len(s)), 0),
    "top score": lambda s, X, rng: np.minimum(s + 0.5 * rng.normal(size=len(s)), 0.8),
    "noisy site": lambda s, X, rng: s + 0.3 * np.exp(0.6 * X[:, 3]) * rng.normal(size=len(s)),
    "normal": lambda s, X, rng: s + 0.5 * rng.normal(size=len(s)),
}
QUICK = FitSettings(gamma=0, alpha=1e-3)


def table(name, n_rows, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, 4))
    X[:, :3] += 0.7 * rng.normal(size=(n_rows, 1))
    return X, TARGETS[name](X[:, :3] @ [0.6, 0.4, 0.2], X, rng)


@cache
def model_of(name, kind="linear"):
    X, y = table(name, N_TRAIN)
    return fit(blank(X, 0.05), y, replace(QUICK, model=kind)).model


def holds(said, y):
    return (said.lower <= y) & (y <= said.upper)


def by_fifth(held, values):
    return np.array([held[part].mean() for part in np.array_split(np.argsort(values), 5)])


def score(said, y):
    return np.mean(said.upper - said.lower + 20 * np.abs(y - y.clip(said.lower, said.upper)))


@pytest.mark.parametrize("kind", ["linear", "additive"])
def test_coverage_holds_for_low_and_high_predictions_alike(kind):
    X, y = table("prices", 10_000, seed=1)
    said = Predictor(model_of("prices", kind)).predict(X, 0.9)
    assert by_fifth(holds(said, y), said.value) == pytest.approx(0.9, abs=0.05)


def test_they_are_far_sharper_than_even_intervals_which_fail_the_highest_prices():
    model, (X, y) = model_of("prices"), table("prices", 10_000, seed=1)
    even = replace(model, calibration=replace(model.calibration, tails=None, limits=NO_LIMITS))
    now, then = (Predictor(each).predict(X, 0.9) for each in (model, even))
    assert by_fifth(holds(then, y), then.value)[-1] < 0.8
    assert score(now, y) < 0.7 * score(then, y)


@pytest.mark.parametrize(("level", "slack"), [(0.5, 0.05), (0.85, 0.03), (0.99, 0.008)])
@pytest.mark.parametrize("name", ["prices", "skewed", "noisy site"])
def test_coverage_holds_at_any_level_and_share_of_gaps(name, level, slack):
    X, y = table(name, 6000, seed=1)
    predictor = Predictor(model_of(name))
    for rate in (0.0, 0.3, 0.6, 0.9):
        covered = holds(predictor.predict(blank(X, rate), level), y).mean()
        assert covered == pytest.approx(level, abs=slack)


def test_the_ends_are_the_quantiles_of_skewed_noise():
    said = Predictor(model_of("skewed")).predict(table("skewed", 500, seed=1)[0], 0.9)
    ends = [np.mean(said.lower - said.value), np.mean(said.upper - said.value)]
    assert ends == pytest.approx(expon.ppf([0.05, 0.95]) - 1, abs=0.15)


def test_a_feature_that_only_makes_rows_noisier_widens_their_intervals():
    X, y = table("noisy site", 10_000, seed=1)
    said = Predictor(model_of("noisy site")).predict(X, 0.9)
    assert by_fifth(holds(said, y), X[:, 3]) == pytest.approx(0.9, abs=0.05)


def test_even_errors_keep_even_intervals():
    assert model_of("normal").calibration.tails is None


@pytest.mark.parametrize(
    ("name", "limits"), [("zeros", (0, np.inf)), ("top score", (-np.inf, 0.8))]
)
def test_an_interval_reaches_a_limit_on_which_the_target_piles_up(name, limits):
    X, y = table(name, 6000, seed=1)
    said = Predictor(model_of(name)).predict(X, 0.9)
    assert model_of(name).calibration.limits == limits
    assert holds(said, y)[np.isin(y, limits)].mean() > 0.95
    assert by_fifth(holds(said, y), said.value).min() > 0.86
    assert holds(said, y).mean() < 0.945


@pytest.mark.parametrize("n_rows", [40, N_TRAIN])
@pytest.mark.parametrize("name", ["prices", "zeros", "top score"])
def test_an_interval_contains_its_value_and_otherwise_keeps_within_the_limits(name, n_rows):
    model = model_of(name) if n_rows == N_TRAIN else fit(*table(name, n_rows), QUICK).model
    floor, ceiling = model.calibration.limits
    far_and_wide = blank(5 * table(name, 500, seed=2)[0], 0.3)
    for level in (0.01, 0.5, 0.95):
        said = Predictor(model).predict(far_and_wide, level)
        assert holds(said, said.value).all()
        assert (said.lower >= np.minimum(floor, said.value)).all()
        assert (said.upper <= np.maximum(ceiling, said.value)).all()


@pytest.mark.parametrize("name", ["prices", "skewed", "noisy site"])
def test_at_one_value_it_widens_with_the_variance_and_the_level(name):
    model = model_of(name)
    said = Predictor(model).predict(table(name, 50, seed=2)[0])
    variances = np.tile(np.linspace(*model.calibration.tails.variances[[0, -1]], 9), (50, 1))
    levels = (0.1, 0.5, 0.837, 0.9, 0.99)
    intervals = map(model.calibration.interval_at, levels)
    widths = np.array([each.widths(said.value, variances, said.filled) for each in intervals])
    assert (np.diff(widths, axis=0) >= 0).all()
    assert (np.diff(widths[2:], axis=2) > 0).all()


def test_a_row_gets_the_same_interval_alone_in_a_batch_and_from_an_export():
    model, X = model_of("noisy site"), blank(table("noisy site", 30, seed=2)[0], 0.3)
    export = json.loads(json.dumps(to_export(model)))
    assert export["format_version"] == 1
    together, loaded = Predictor(model).predict(X, 0.9), Predictor(from_export(export))
    for i, row in enumerate(X):
        alone = loaded.predict(row[None], 0.9)
        assert (alone.lower[0], alone.upper[0]) == (together.lower[i], together.upper[i])


def test_a_reader_that_ignores_the_new_fields_still_gets_true_intervals():
    export, (X, y) = to_export(model_of("prices")), table("prices", 6000, seed=1)
    for key in ("tails", "floor", "ceiling"):
        del export["calibration"][key]
    said = Predictor(from_export(export)).predict(X, 0.9)
    assert holds(said, y).mean() == pytest.approx(0.9, abs=0.025)


@pytest.mark.parametrize(
    ("key", "damage"),
    [
        ("values", lambda values: values[::-1]),
        ("levels", lambda levels: [*levels[:-1], 1.0]),
        ("reaches", lambda reaches: reaches[1:]),
        ("reaches", lambda reaches: (-np.array(reaches)).tolist()),
        ("unit", lambda unit: 1e300),
        ("stretch", lambda stretch: stretch | {"slopes": [0.0]}),
        ("stretch", lambda stretch: stretch | {"most": 1e4}),
    ],
)
def test_damaged_tails_are_refused_by_name(key, damage):
    export = to_export(model_of("noisy site"))
    tails = export["calibration"]["tails"]
    tails[key] = damage(tails[key])
    with pytest.raises(EngineError, match=f"calibration.tails.{key}"):
        from_export(export)


def test_units_change_no_interval():
    X, y = table("noisy site", N_TRAIN)
    rescaled = fit(blank(X, 0.05) * 1e-6 + 3, 1e9 * y, QUICK).model
    said = Predictor(model_of("noisy site")).predict(X[:50], 0.9)
    assert Predictor(rescaled).predict(X[:50] * 1e-6 + 3, 0.9).upper / 1e9 == pytest.approx(
        said.upper, abs=0.01
    )


@pytest.mark.parametrize("name", ["normal", "prices"])
def test_with_weights_an_interval_holds_its_share_of_the_weight(name):
    def rows(seed):
        X, y = table(name, 6000, seed)
        rng = np.random.default_rng(seed + 10)
        is_heavy = rng.random(len(y)) < 0.25
        return X, y * np.where(is_heavy, rng.lognormal(0, 0.7, len(y)), 1), 1.0 + 19 * is_heavy

    (X, y, weights), (new_X, new_y, new_weights) = rows(0), rows(1)
    coverages = [
        np.average(holds(Predictor(model).predict(new_X, 0.9), new_y), weights=new_weights)
        for model in (fit(X, y, QUICK, weights=weights).model, fit(X, y, QUICK).model)
    ]
    assert coverages[0] == pytest.approx(0.9, abs=0.025)
    assert coverages[1] < 0.83


def test_with_groups_intervals_hold_for_new_subjects():
    def visits(seed):
        rng = np.random.default_rng(seed)
        subjects = np.repeat(np.arange(80), 10)
        X = rng.normal(size=(80, 30))[subjects] + 0.05 * rng.normal(size=(800, 30))
        return X, X[:, 0] + rng.normal(size=80)[subjects] + 0.1 * rng.normal(size=800), subjects

    X, y, subjects = visits(0)
    new_X, new_y, _ = map(np.concatenate, zip(*map(visits, range(1, 6)), strict=True))
    grouped, random = (
        holds(Predictor(fit(X, y, QUICK, groups=groups).model).predict(new_X, 0.9), new_y).mean()
        for groups in (subjects, None)
    )
    assert random < 0.75 < 0.85 < grouped


def test_in_time_order_a_few_periods_shape_nothing_and_later_rows_are_held_far_more_often():
    coverages = []
    for seed in range(12):
        walks = np.random.default_rng(seed).normal(size=(380, 5)).cumsum(axis=0)
        X, y, past = walks[:, :4], walks[:, 4], slice(320)
        models = [fit(X[past], y[past], QUICK, order=at).model for at in (np.arange(320), None)]
        assert models[0].calibration.tails is None
        coverages.append(
            [holds(Predictor(m).predict(X[320:], 0.9), y[320:]).mean() for m in models]
        )
    ordered, random = np.mean(coverages, axis=0)
    assert random < 0.6 < 0.8 < ordered


def test_rising_is_isotonic_regression_along_the_variance():
    model, (X, y) = model_of("prices"), table("prices", 300)
    rng = np.random.default_rng(0)
    grid = Grid(held_out_errors(model, [Fold(model, np.arange(300))], X, y, None, None, rng))
    numbers, weights = rng.normal(size=grid.shape), grid.mass.reshape(grid.shape) + 1
    expected = [
        isotonic_regression(n, weights=w).x for n, w in zip(numbers.T, weights.T, strict=True)
    ]
    assert pytest.approx(np.array(expected)) == grid.rising(numbers.ravel()).reshape(grid.shape).T
