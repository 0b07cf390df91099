"""The estimator on the frames that people have."""

import io
import json
import pickle
import subprocess
import sys
from datetime import date, timedelta

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.metrics import r2_score
from sklearn.model_selection import GroupKFold

from rigid_engine import EngineError, ExportedModel, RigidRegressor
from rigid_engine.estimator_inputs import map_rows

N = 90
QUICK = {"gamma": 0.1, "alpha": 0.01, "cv": 2}


def gappy(values, every):
    return [None if i % every == 1 else value for i, value in enumerate(values)]


@pytest.fixture(scope="module")
def cells():
    rng = np.random.default_rng(0)
    area, wall = rng.uniform(900, 2000, N).round(), rng.choice(["brick", "stone", "wood"], N)
    columns = {
        "area": gappy(area.tolist(), 7),
        "wall": gappy(wall.tolist(), 5),
        "zone": gappy(rng.integers(1, 4, N).tolist(), 9),
        "rooms": gappy(rng.integers(1, 7, N).tolist(), 6),
        "garden": gappy((rng.random(N) < 0.5).tolist(), 8),
        "sold": gappy([date(2020, 1, 1) + timedelta(int(d)) for d in rng.integers(0, 900, N)], 4),
        "note": [f"sold to buyer {i}" for i in range(N)],
    }
    return columns, area / 100 + 5 * (wall == "stone") + rng.normal(0, 0.1, N)


@pytest.fixture(scope="module")
def frame(cells):
    frame = pd.DataFrame(cells[0], index=range(500, 500 - N, -1))
    dtypes = {"rooms": "Int64", "garden": "boolean", "sold": "datetime64[ns]", "wall": "category"}
    return frame.astype(dtypes).assign(zone=pd.Categorical(cells[0]["zone"], ordered=True))


@pytest.fixture(scope="module")
def model(frame, cells):
    return RigidRegressor(**QUICK).fit(frame, cells[1])


def test_a_frame_fits_as_its_terms_written_out_by_hand(model, frame, cells):
    def levels(name):
        return pd.get_dummies(frame[name]).astype(float).mask(frame[name].isna(), axis=0)

    seconds = (frame["sold"] - pd.Timestamp(0)).dt.total_seconds()
    parts = [frame["area"], levels("wall"), levels("zone"), frame["rooms"], levels("garden")]
    terms = pd.concat([*parts, seconds], axis=1).to_numpy(float, na_value=np.nan)

    assert model.terms_[:3] == ("area", "wall=brick", "wall=stone")
    assert_allclose(model.impute(frame)[~np.isnan(terms)], terms[~np.isnan(terms)])
    assert_allclose(model.predict(frame), model.impute(frame) @ model.coef_ + model.intercept_)
    assert model.score(frame.dropna(), cells[1][frame.notna().all(axis=1)]) > 0.95
    assert [w.code for w in model.report_.warnings if "note" in w.columns] == ["columns_left_out"]


def as_polars(columns):
    return pl.DataFrame(columns).with_columns(pl.col("zone").cast(pl.String).cast(pl.Categorical))


def as_text(columns):
    areas = ["NA" if area is None else f"{area:,.0f}" for area in columns["area"]]
    return pd.DataFrame(columns, dtype=object).assign(
        area=areas, zone=pd.Categorical(columns["zone"])
    )


@pytest.mark.parametrize(
    "form",
    [
        as_polars,
        as_text,
        lambda columns: as_polars(columns).lazy(),
        lambda columns: as_polars(columns).to_pandas().convert_dtypes(dtype_backend="pyarrow"),
    ],
)
def test_every_form_of_a_table_gives_one_model(model, frame, cells, form):
    other, expected = form(cells[0]), model.predict(frame)
    fitted = RigidRegressor(**QUICK).fit(other, cells[1])
    offline = ExportedModel(json.loads(json.dumps(model.export())))
    for found in (fitted.predict(frame), model.predict(other), offline.predict(other).value):
        assert_allclose(found, expected, rtol=1e-9)


def test_pandas_needs_no_pyarrow():
    program = """
import sys
sys.modules["pyarrow"] = None
import pandas as pd
from rigid_engine.encoding.frames.conversion import to_polars
from rigid_engine.encoding.frames.restoring import restore
frame = pd.DataFrame({"a": ["x", None], "b": pd.array([None, 2]), "c": pd.Categorical([1, None])})
table = to_polars(frame)
assert table.rows() == [("x", None, "1"), (None, 2, None)]
assert restore(frame, table, {"a": table["a"].fill_null("x")}, "pandas")["a"].tolist() == ["x", "x"]
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_columns_are_matched_by_name_and_rows_may_be_dicts(model, frame):
    expected = model.predict(frame)
    assert_array_equal(model.predict(frame[frame.columns[::-1]]), expected)
    assert_allclose(model.predict(frame.to_dict("records")), expected)
    assert_allclose(model.predict(frame.iloc[3]), expected[3:4])
    with pytest.warns(UserWarning, match="lacks 'wall'"):
        absent = model.predict(frame.drop(columns="wall"))
    with pytest.warns(UserWarning, match="'wall'.*'straw'"):
        assert_array_equal(model.predict(frame.assign(wall="straw")), absent)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda frame: frame.assign(area="large"), "Row 1, column 'area'"),
        (lambda frame: frame.assign(area=np.inf), "column 'area'"),
        (lambda frame: frame.rename(columns={"rooms": "roms"}), "Did you mean 'rooms'"),
        (lambda frame: frame.rename(columns={"rooms": "area"}), "two columns named 'area'"),
    ],
)
def test_a_refusal_names_the_column(model, frame, change, words):
    with pytest.raises(EngineError, match=words):
        model.predict(change(frame))


def test_a_target_may_be_written_as_text_but_must_be_numbers(model, frame, cells):
    written = RigidRegressor(**QUICK).fit(frame, [f"${price}" for price in cells[1]])
    assert_allclose(written.coef_, model.coef_)
    with pytest.raises(EngineError, match="'wall' holds categories"):
        RigidRegressor().fit(frame[["area"]], frame["wall"])


def test_score_skips_the_rows_without_a_target(model, frame, cells):
    y, weights = pd.Series(gappy(cells[1], 3), dtype="Float64"), np.arange(N) + 1.0
    known = y.notna().to_numpy()
    expected = r2_score(cells[1][known], model.predict(frame)[known], sample_weight=weights[known])
    assert model.score(frame, y, weights) == pytest.approx(expected)


def test_set_output_fills_the_callers_own_frame(frame, cells):
    model = clone(RigidRegressor(**QUICK).set_output(transform="pandas")).fit(frame, cells[1])
    filled = model.impute(frame)

    assert filled.notna().all().all()
    assert filled.dtypes.to_dict() == frame.dtypes.to_dict() | {"rooms": pd.Float64Dtype()}
    pd.testing.assert_frame_equal(filled.mask(frame.isna()), frame, check_dtype=False)
    as_frame = model.set_output(transform="polars").impute(as_polars(cells[0]))
    assert as_frame.schema == {**as_polars(cells[0]).schema, "rooms": pl.Float64}
    assert as_frame["wall"].to_list() == filled["wall"].tolist()


def test_a_frame_of_numbers_keeps_a_term_for_every_column(frame, cells):
    numbers = frame[["area", "garden"]].assign(id=range(N))
    model = RigidRegressor(**QUICK).fit(numbers, cells[1])
    array = numbers.to_numpy(float, na_value=np.nan)

    assert_array_equal(model.coef_, RigidRegressor(**QUICK).fit(array, cells[1]).coef_)
    assert_allclose(model.predict(numbers.astype(str)), model.predict(numbers))
    assert_array_equal(model.set_output(transform="pandas").impute(numbers)["id"], range(N))


def test_what_a_sparse_matrix_leaves_out_is_zero(cells):
    X = np.random.default_rng(0).poisson(0.5, (N, 3)).astype(float)
    model = RigidRegressor(**QUICK).fit(sparse.csr_array(X), cells[1])
    assert_array_equal(model.coef_, RigidRegressor(**QUICK).fit(X, cells[1]).coef_)
    assert_array_equal(model.impute(sparse.csc_matrix(X)), X)


def test_an_array_of_objects_is_read_as_a_frame_is(frame, cells):
    part = frame[["area", "wall"]]
    from_array = RigidRegressor(**QUICK).fit(part.to_numpy(), cells[1])
    from_frame = RigidRegressor(**QUICK).fit(part, cells[1])
    assert_allclose(from_array.predict(part.to_numpy()), from_frame.predict(part))


def test_a_pickle_names_no_class_but_the_estimator(model, frame):
    class Plain(pickle.Unpickler):
        def find_class(self, module, name):
            assert name == "RigidRegressor"
            return super().find_class(module, name)

    copy = Plain(io.BytesIO(pickle.dumps(model))).load()
    assert_array_equal(copy.predict_interval(frame), model.predict_interval(frame))
    assert (copy.report_, copy.get_params()) == (model.report_, model.get_params())
    assert_array_equal(copy.feature_names_in_, frame.columns)
    with pytest.raises(EngineError, match="format_version 99"):
        RigidRegressor().__setstate__(model.__getstate__() | {"format_version": 99})


def test_a_filled_frame_keeps_its_objects_and_nanoseconds(cells):
    moments = pd.Timestamp("2020-01-01", tz="Asia/Kolkata").as_unit("ns") + pd.to_timedelta(
        gappy([i * 10**13 + 1 for i in range(N)], 5)
    )
    frame = pd.DataFrame({name: cells[0][name] for name in ("garden", "sold")} | {"at": moments})
    filled = (
        RigidRegressor(**QUICK).fit(frame, cells[1]).set_output(transform="pandas").impute(frame)
    )

    assert filled.notna().all().all()
    assert filled.dtypes.equals(frame.dtypes)
    assert [set(map(type, filled[name])) for name in ("garden", "sold")] == [{bool}, {date}]
    assert filled.loc[frame.dropna().index].equals(frame.dropna())


def test_whole_weights_are_repeated_rows_also_in_which_levels_are_seen(frame, cells):
    table = frame[["area", "wall"]].astype({"wall": object})
    weights = np.where(table["wall"] == "wood", 0, np.arange(N) % 3 + 1)
    repeated, settings = np.repeat(np.arange(N), weights), QUICK | {"cv": 0, "tol": 1e-10}
    weighted = RigidRegressor(**settings).fit(table, cells[1], sample_weight=weights)
    plain = RigidRegressor(**settings).fit(table.iloc[repeated], cells[1][repeated])

    assert weighted.terms_ == plain.terms_ == ("area", "wall=brick", "wall=stone")
    assert_allclose(weighted.coef_, plain.coef_, rtol=1e-3)
    with pytest.raises(EngineError, match="sample_weight must have one value"):
        weighted.fit(table, cells[1], sample_weight=[1, 2])


def test_cv_may_be_any_splitter_or_its_splits(frame, cells):
    groups, splitter = np.arange(N) // 10, GroupKFold(3)
    models = [
        RigidRegressor(**QUICK | {"cv": cv}).fit(frame, cells[1], groups=groups)
        for cv in (splitter, list(splitter.split(frame, groups=groups)))
    ]
    assert models[0].report_.validation == models[1].report_.validation
    assert models[0].report_.validation.folds == 3
    with pytest.raises(EngineError, match="groups"):
        RigidRegressor(cv=splitter).fit(frame, cells[1])


def test_plain_numbers_are_used_as_they_are_but_not_in_silence():
    rng = np.random.default_rng(0)
    answer = np.r_[rng.integers(1, 6, N - 8), [98, 99] * 4]
    zones = rng.choice([41103, 41150, 41122], N)
    numbers = pd.DataFrame({"Unnamed: 0": rng.permutation(N), "answer": answer, "zip": zones})
    warnings = RigidRegressor(**QUICK).fit(numbers, rng.normal(size=N)).report_.warnings
    found = {warning.code: warning.columns for warning in warnings}
    assert [found[code] for code in ("id_as_feature", "likely_sentinel", "likely_codes")] == [
        [name] for name in numbers
    ]


def test_a_notebook_shows_the_summary_of_a_fitted_model_and_its_names_as_text(frame, cells):
    model = RigidRegressor(**QUICK)
    assert "rigid-summary" not in model._repr_html_()
    model.fit(frame.rename(columns={"area": "<b>area"}), pd.Series(cells[1], name="price"))

    assert "&lt;b&gt;area" in model._repr_mimebundle_()["text/html"] == model._repr_html_()
    assert "model of price" in model.summary()
    assert f"{model.report_.validation.r2:.3f}" in model._repr_mimebundle_()["text/plain"]
    assert len(model.coefficient_frame()) >= len(model.terms_)
    assert model.plot("fit").axes


def test_dask_input_is_computed_here_if_there_is_no_client(model, frame, cells):
    table = frame.reset_index(drop=True)
    lazy, y = dd.from_pandas(table, npartitions=3), da.from_array(cells[1])
    local = RigidRegressor(**QUICK).fit(lazy, y)
    assert_array_equal(local.predict_interval(lazy), model.predict_interval(table))
    assert local.score(lazy, y) == model.score(table, cells[1])


def test_a_dask_table_is_mapped_to_a_lazy_array_a_partition_at_a_time(model, frame):
    table = frame.reset_index(drop=True)
    lazy = map_rows(model.predict, dd.from_pandas(table, npartitions=3))
    assert_array_equal(lazy.compute(scheduler="sync"), model.predict(table))
    sums = map_rows(lambda rows: rows.sum(axis=1), da.ones((5, 4), chunks=(2, 1)))
    assert_array_equal(sums.compute(scheduler="sync"), [4] * 5)


def test_an_absurd_fill_is_warned_of_and_bounds_prevent_it():
    humidity = np.linspace(20, 90, N)
    table = pd.DataFrame(
        {"humidity": humidity, "rain": np.maximum(humidity - 50, 0), "x": humidity}
    )
    dry = {"humidity": 5}
    with pytest.warns(UserWarning, match="fills of 'rain' are impossible.*bounds=True"):
        assert RigidRegressor(**QUICK).fit(table, np.sin(humidity)).impute(dry)[0, 1] < 0
    assert RigidRegressor(**QUICK, bounds=True).fit(table, np.sin(humidity)).impute(dry)[0, 1] == 0


def test_a_list_of_rows_can_be_fitted(cells):
    table = pl.DataFrame(cells[0])
    fitted = [RigidRegressor(**QUICK).fit(X, cells[1]) for X in (table, table.to_dicts())]
    assert_array_equal(fitted[0].coef_, fitted[1].coef_)
