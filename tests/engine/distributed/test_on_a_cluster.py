"""The tests share one scheduler and two workers, which the last of them kill."""

import pickle
import signal
from dataclasses import replace

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import TimeSeriesSplit

from benchmarks.conic import ConicProblem
from rigid_engine import RigidRegressor
from rigid_engine.distributed import cluster, tables
from rigid_engine.distributed.fitting import fit_distributed
from rigid_engine.errors import EngineError
from rigid_engine.fitting import fit
from rigid_engine.predictor import Predictor
from rigid_engine.settings import FitSettings
from rigid_engine.validation import policy
from tests.support.deployment import eventually
from tests.support.problems import linear_table

pytestmark = pytest.mark.usefixtures("client")

BARE = FitSettings(gamma=0.5, alpha=0.01, cv=0)
QUICK = replace(BARE, gamma=0.0, covariance="pairwise")


def lazy(array, rows):
    return da.from_array(array, chunks=(rows, *[2] * (array.ndim - 1)))


def assert_same_model(found, expected, atol=1e-3):
    assert_allclose(found.covariance, expected.covariance, rtol=1e-6, atol=1e-9)
    assert_allclose(found.standardised_coefficients, expected.standardised_coefficients, atol=atol)


def test_it_validates_the_local_fits_sample_and_reaches_its_answer(monkeypatch):
    monkeypatch.setattr(policy, "SAMPLE_ROWS", 1)
    X, y = linear_table(4000, 3, noise=0.1)
    X[:, 0], y[:1100] = 1e9 + X[:, 0], np.nan  # The first partition has no usable row.
    X[2000:2010] = np.nan

    found, local = fit_distributed(lazy(X, 1000), lazy(y, 1500)), fit(X, y)

    assert_same_model(found.model, local.model)
    for name in ("gamma", "alpha", "n_rows", "n_rows_without_target", "n_empty_rows", "n_patterns"):
        assert getattr(found.report, name) == getattr(local.report, name)
    assert found.report.effective_sample_size == local.report.effective_sample_size
    assert found.report.validation.rmse == pytest.approx(local.report.validation.rmse, rel=1e-5)
    assert (found.report.sample_rows, local.report.sample_rows) == (1200, None)


def test_the_weighted_optimum_over_all_rows_is_clarabels():
    X, y = linear_table(150, 4)
    weights = np.random.default_rng(0).lognormal(size=150) * np.repeat([1, 0, 9], 50)
    settings = replace(BARE, alpha=0.0, covariance="pairwise", solver="minibatch")

    found = fit_distributed(lazy(X, 50), y, settings, weights=lazy(weights, 50))

    model, solver = found.model, found.report.solver
    optimum = ConicProblem(X, y, model.mean, model.covariance, weights).solve(0.5, 0.0).objective
    assert 0 <= solver.duality_gap <= settings.tol
    assert solver.objective * model.target_scale**2 == pytest.approx(optimum, rel=2e-6)
    assert_same_model(model, fit(X, y, settings, weights=weights).model)


def test_what_reaches_the_caller_does_not_grow_with_the_table(monkeypatch):
    monkeypatch.setattr(policy, "SAMPLE_ROWS", 1)
    sizes, result = [], cluster.Cluster.result

    def measured(self, future):
        sizes.append(len(pickle.dumps(value := result(self, future))))
        return value

    monkeypatch.setattr(cluster.Cluster, "result", measured)

    def received(n):
        sizes.clear()
        X = da.random.default_rng(0).normal(size=(n, 3), chunks=(n // 2, 3))
        fit_distributed(
            da.where(X > 1, np.nan, X), X.sum(axis=1), replace(QUICK, gamma=1, max_iter=3)
        )
        return sum(sizes)

    assert received(200_000) < 1.01 * received(2000) < 100_000


def test_groups_a_splitter_and_a_mixture_use_the_sample():
    X, y = linear_table(300, 2, rate=0)
    y, groups = y + 3 * np.abs(X[:, 0]), np.array(list("abcdefghij") * 30)
    settings = replace(QUICK, cv=3, components=2)

    grouped = fit_distributed(lazy(X, 150), y, settings, groups=lazy(groups, 150))
    split = fit_distributed(lazy(X, 150), y, replace(QUICK, cv=3), splitter=TimeSeriesSplit(2))

    local = fit(X, y, settings, groups=groups)
    assert grouped.report.validation.fingerprint == local.report.validation.fingerprint
    assert_allclose(*(Predictor(f.model).predict(X).value for f in (grouped, local)), atol=1e-6)
    assert (split.report.validation.scheme, split.report.validation.folds) == ("custom", 2)


def mixed_frame(n=900):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "size": np.where(rng.random(n) < 0.2, np.nan, rng.normal(size=n)),
            "colour": rng.choice(["red", "green", None], n),
            "grade": pd.Categorical(rng.choice(["a", "b"], n)),
            "day": pd.Timestamp("2021-01-01") + pd.to_timedelta(rng.integers(400, size=n), "D"),
            "rooms": pd.array(rng.choice([1, 2, 3, None], n), dtype="Int64"),
            "note": pd.array([None] * n, dtype="string"),
        }
    )
    # Levels, and a whole column, that a sample is likely to miss.
    frame.loc[890:, "colour"] = ["blue"] * 7 + ["pink", "teal", "teal"]
    frame.loc[[10, 11, 700, 701], "note"] = ["new", "new", "old", "old"]
    frame["price"] = (
        frame["size"].fillna(0) + 4.0 * (frame["colour"] == "blue") + rng.normal(size=n)
    )
    return frame


def test_the_estimator_encodes_a_dask_frame_as_it_does_a_pandas_one(monkeypatch):
    monkeypatch.setattr(tables, "TYPING_ROWS", 100)
    frame = mixed_frame()
    spread, X = dd.from_pandas(frame, npartitions=3), frame.drop(columns="price")
    options = {"gamma": 0.0, "alpha": 0.01, "covariance": "pairwise", "cv": 2}

    found = RigidRegressor(**options).fit(spread.drop(columns="price"), spread["price"])

    local = RigidRegressor(**options).fit(X, frame["price"])
    assert found.export()["encoder"] == local.export()["encoder"]
    assert "colour=blue" in found.terms_
    assert list(found.feature_names_in_) == list(X.columns)
    assert_allclose(found.predict_interval(X), local.predict_interval(X), atol=1e-6)


def test_the_estimator_takes_arrays_of_unknown_length_and_frames_of_numbers():
    X, y = linear_table(120, 3)
    frame = pd.DataFrame(X, columns=list("abc")).astype({"a": "Float64"})
    estimator = RigidRegressor(gamma=0.0, alpha=0.01, covariance="pairwise", cv=0)
    expected = estimator.fit(X, y).coef_
    unknown = dd.from_pandas(pd.DataFrame(X), npartitions=2).to_dask_array()

    assert_allclose(estimator.fit(unknown, lazy(y, 50)).coef_, expected)
    assert_allclose(estimator.fit(dd.from_pandas(frame, npartitions=2), y).coef_, expected)
    assert estimator.terms_ == ("a", "b", "c")


def test_bad_tables_are_refused_with_the_cause():
    X, y = linear_table(60, 2)
    frame = dd.from_pandas(pd.DataFrame(X), npartitions=2)
    backwards = frame[0].map_partitions(lambda part: part[::-1])
    infinite = np.where(np.arange(60)[:, None] == 45, np.inf, X)

    for words, table, target in [
        ("In partition 1: Column 'x0' holds infinity in row 15", lazy(infinite, 30), y),
        ("X has 60 rows, but y has 59", lazy(X, 30), lazy(y[1:], 30)),
        ("target is constant", lazy(X, 30), np.repeat([0.3, 0.1 + 0.2], 30)),
        ("same rows in the same order", frame, backwards),
    ]:
        with pytest.raises(EngineError, match=words):
            fit_distributed(table, target, QUICK)


def test_progress_can_cancel_and_the_workers_are_freed(client):
    X, y = linear_table(200, 3)
    seen = []

    def cancel(progress):
        seen.append(progress.fraction)
        if progress.stage == "solving" and seen[-1] > seen[-2] and len(set(seen)) > 4:
            raise InterruptedError

    with pytest.raises(InterruptedError) as still_holds_the_frames:
        fit_distributed(lazy(X, 100), y, replace(BARE, covariance="pairwise"), progress=cancel)

    assert seen == sorted(seen)
    eventually(lambda: not any(client.has_what().values()), what="the workers to be freed")
    assert still_holds_the_frames.traceback


def test_a_worker_that_is_killed_costs_only_time(client, processes):
    X, y = linear_table(400, 3)
    settings, fractions = replace(BARE, covariance="pairwise"), set()

    def kill_midway(progress):
        if progress.stage == "solving":
            fractions.add(progress.fraction)
        if len(fractions) == 4 and processes.workers[0].poll() is None:
            assert all(client.has_what().values())
            processes.workers[0].kill()
            processes.workers[0].wait()

    found = fit_distributed(lazy(X, 100), y, settings, progress=kill_midway)

    assert processes.workers[0].returncode == -signal.SIGKILL
    assert found.report.solver.status == "converged"
    assert_same_model(found.model, fit(X, y, settings).model)


def test_a_cluster_with_no_workers_or_no_scheduler_is_a_clear_error(processes, monkeypatch):
    monkeypatch.setattr(cluster, "_CHECK_SECONDS", 0)
    X, y = linear_table(60, 2)
    for worker in processes.workers:
        worker.kill()

    def refusal(progress=None):
        with pytest.raises(EngineError, match=processes.address) as error:
            fit_distributed(lazy(X, 30), y, QUICK, progress=progress)
        return error.value.code

    with monkeypatch.context() as patch:
        patch.setattr(cluster, "WORKER_SECONDS", 0.1)
        assert refusal() == "no_workers"
    monkeypatch.setattr(cluster, "SCHEDULER_SECONDS", 0.5)
    assert (
        refusal(lambda _: processes.scheduler.send_signal(signal.SIGSTOP))
        == "scheduler_unavailable"
    )
    assert refusal(lambda _: processes.scheduler.kill()) == "scheduler_unavailable"
    assert refusal() == "scheduler_unavailable"
    with pytest.raises(EngineError, match="cannot be reached"), cluster.connect(processes.address):
        pass
