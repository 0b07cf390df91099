"""A file to predict for: what trained is accepted, and every record has its place."""

import json

import numpy as np
import polars as pl
import pytest

from app.predictions.files import impute_file, predict_file, read_rows
from app.tables.limits import Limits
from app.tables.profile import profile_table
from app.tables.schemas import ReadOptions
from rigid_engine import EngineError, ExportedModel
from rigid_engine.encoding.planning import plan_training
from rigid_engine.export import to_export
from rigid_engine.fitting import fit
from rigid_engine.predictor import Predictor
from rigid_engine.settings import FitSettings
from tests.support.tables import read, xlsx

RNG = np.random.default_rng(0)
AREAS = RNG.uniform(40, 200, 60).round(1)


def lines(header, *columns, delimiter=","):
    rows = (delimiter.join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([header, *rows, ""])


class Trained:
    """A model of a file's last column, and the ways in which the service uses one."""

    def __init__(self, folder, content, **options):
        table = read(content, **options)
        columns, lazy = profile_table(table)[0].columns, table.frame.lazy()
        plan = plan_training(lazy, columns, table.reading.columns, columns[-1].name, None, Limits())
        arrays = plan.arrays(lazy)
        model = fit(arrays.X, arrays.y, FitSettings(cv=0), layout=plan.encoder.layout).model
        self.folder, self.encoder, self.predictor = folder, plan.encoder, Predictor(model)
        document = to_export(model) | {"encoder": plan.encoder.to_dict()}
        self.offline = ExportedModel(json.loads(json.dumps(document)))

    def run(self, write, content, options=None, **how):
        source = self.folder / "in"
        source.write_bytes(content.encode() if isinstance(content, str) else content)
        table = read_rows(self.encoder, source, ReadOptions(**options or {}), isolated=False)
        notices = write(self.encoder, self.predictor, table, self.folder / "out", **how)
        self.warned = {notice.code: notice.message for notice in notices}
        return (self.folder / "out").read_text()

    def predict(self, content, **options):
        return pl.read_csv(self.run(predict_file, content, options).encode())[
            "prediction"
        ].to_list()

    def rows(self, *rows):
        return pytest.approx(self.offline.predict(list(rows)).value.tolist())


@pytest.fixture
def train(tmp_path):
    return lambda content, **options: Trained(tmp_path, content, **options)


@pytest.fixture
def houses(train):
    conditions, built = ["Good", "Poor", "Average"] * 20, RNG.integers(1990, 2015, 60)
    content = lines("condition,built,area,price", conditions, built, AREAS, AREAS * 2 + built)
    return train(content, missing_values=["unknown"])


@pytest.mark.parametrize(
    ("odd", "every", "options"),
    [
        (["<40", "< 45.5", ">=200"], 2, {}),
        (["26.6 km/kg", "1120 - 1145", "inf"], 25, {}),
        (["other"], 3, {}),
        ([f"see note {i}" for i in range(60)], 2, {"types": ["area:numeric"]}),
    ],
)
def test_what_was_a_gap_in_training_is_one_in_files_frames_and_rows(train, odd, every, options):
    cells = [area if i % every else odd[i // every % len(odd)] for i, area in enumerate(AREAS)]
    content = lines("area,price", cells, AREAS * 2)
    model = train(content, **options)
    expected = model.rows(*({"area": area if i % every else None} for i, area in enumerate(AREAS)))

    assert model.predict(content) == expected
    assert f"'{odd[0]}' in row 1" in model.warned["unreadable_cells"]
    alone = model.predict(f"area\n{odd[0]}\n")
    assert model.rows({"area": odd[0]}) == alone == model.rows({})
    with pytest.warns(UserWarning, match="read as missing"):
        assert model.offline.predict(pl.read_csv(content.encode())).value.tolist() == expected


def test_a_few_new_bad_cells_are_gaps_but_many_are_refused(houses):
    assert houses.predict("area\n" + "50\n" * 20 + "big\n")[-1:] == houses.rows({})
    assert "'big' in row 21" in houses.warned["unreadable_cells"]
    with pytest.raises(EngineError, match="Row 21, column 'area': 'big'"):
        houses.predict("area\n" + "50\n" * 20 + "big\n" * 2)
    with pytest.raises(EngineError, match="Row 1, column 'area': 'big'"):
        houses.rows({"area": "big"}, *[{"area": 50}] * 20)


def test_a_limit_is_filled_within_itself(houses):
    filled = houses.run(impute_file, "area\n" + "50\n" * 60 + "<10\n>500\n<1000\n")
    *_, low, high, free = pl.read_csv(filled.encode())["area"]
    assert (low, high) == (5, 500)
    assert free == pytest.approx(AREAS.mean())


@pytest.mark.parametrize(
    ("rows", "n_records"),
    [
        ("Good,2001,70\nPoor,1995,180\nAverage,2010,55\n", 3),
        ("Good,2001,70\nPoor,1995,180\nAverage,1998,125\n", 3),
        ("Good,2001,70\nPoor,1995,180\nMean,2010,55\n", 3),
        ("Good,2001,70\nPoor,1995,180\nTotal,3996,250\nMean,1998,125\n", 2),
        ("Oslo,unknown,unknown\nPoor,1995,180\nGood,2010,55\n", 3),
        (",(year),(m2)\nPoor,1995,180\nGood,2010,55\n", 2),
        (",-,$\nPoor,1995,180\nGood,2010,55\n", 2),
        ("Good,2001,70\ncondition,built,area\nGood,2010,55\n", 3),
        ("Good,2001,70\n,,\n", 2),
        ("Good,2001,70\n,,\n,,\n,,\n", 1),
    ],
)
def test_only_what_is_plainly_no_record_is_left_out(houses, rows, n_records):
    content = "condition,built,area\n" + rows
    assert len(houses.predict(content)) == n_records
    if n_records < rows.count("\n"):
        assert houses.warned.keys() & {"skipped_footer", "skipped_rows", "empty_rows"}
    if not rows.startswith(","):
        assert len(houses.predict(content, skip_rows=0, skip_footer=0)) == rows.count("\n")


def test_a_first_row_of_declared_markers_is_data_at_upload_too():
    content = "town,built,area\nOslo,unknown,unknown\nRome,1995,180\nOslo,2010,55\n"
    assert read(content, missing_values=["unknown"]).frame.height == 3


def test_the_models_names_settle_the_sheet_the_delimiter_and_the_code_page(train):
    model = train(lines("area,k,price", AREAS, ["łąka", "las"] * 30, AREAS * 2))
    expected = model.rows({"area": 70, "k": "łąka"})
    book = xlsx(Notes=[["a", "b"], [1, 2]], Data=[["area", "k"], [70, "łąka"]])
    for content in (book, "area~k\n70~łąka\n", "area,k\n70,łąka\n".encode("cp1250")):
        assert model.predict(content) == expected


def test_a_spreadsheets_file_is_completed_in_one_number_format(train):
    def european(numbers):
        return [str(number).replace(".", ",") for number in numbers]

    body = european([-200, *AREAS[1:]]), european(AREAS / 4), european([*AREAS[:-1] * 2, -200])
    content = lines("area;side;price;;", *body, [""] * 60, [""] * 60, delimiter=";") + ";;;;\n"
    model = train(content, missing_values=["-200"])
    filled = pl.read_csv(model.run(impute_file, content).encode())

    assert filled["area"].to_list() == pytest.approx(AREAS, rel=0.05)
    assert filled["price"].to_list() == [*AREAS[:-1] * 2, None]


def test_our_own_output_reads_back(train):
    content = lines("=1+1,@kind,price", ["", *AREAS[1:]], ["-a", "=b", "c"] * 20, AREAS * 2)
    model = train(content)
    completed = model.run(impute_file, content)

    assert completed.startswith("'=1+1,'@kind")
    assert model.predict(completed) == pytest.approx(model.predict(content))
    assert model.run(impute_file, completed) == completed
    assert not model.warned


def test_keep_carries_features_and_an_unseen_level_can_be_an_error(houses):
    content = "area,ref,condition\n70,a,Good\n80,b,Odd\n"
    for keep, header in (([], "ref,"), (["AREA"], "area,ref,"), (["*"], "area,ref,condition,")):
        assert houses.run(predict_file, content, keep=keep).startswith(header + "prediction,")
    with pytest.raises(EngineError, match="Did you mean 'area'"):
        houses.run(predict_file, content, keep=["aera"])
    for write in (predict_file, impute_file):
        with pytest.raises(EngineError, match="Row 2, column 'condition': 'Odd' was not seen"):
            houses.run(write, content, unseen="error")
