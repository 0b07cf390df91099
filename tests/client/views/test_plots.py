import matplotlib.pyplot as plt
import pytest

from rigid_client import InvalidInput
from rigid_client.views.plots import plot_model, plot_profile

NOT_MATHS = r"$\nothing{$"


def curve(column, **fields):
    blank = {"x": [], "levels": [], "is_datetime": False, "gap_effect": None}
    return {"column": column, "effect": [-1.0, 3.0], **blank, **fields}


REPORT = {
    "validation": {"sample": [{"actual": 3, "predicted": 1}, {"actual": 4, "predicted": 9}]},
    "curves": [
        curve("built", x=[0, 86_400 * 4000], is_datetime=True),
        curve("zone", levels=["a", NOT_MATHS]),
        curve("area", x=[10, 20], gap_effect=0.5),
    ],
}


def bars(axes):
    labels = [label.get_text() for label in axes.get_yticklabels()]
    return dict(zip(labels, [bar.get_width() for bar in axes.patches], strict=True))


def test_importance_and_gaps_are_bars_of_the_models_figures(plain):
    assert bars(plot_model("importance", plain).axes[0]) == {"built": 12, "zone": 6, "area": 2}
    assert bars(plot_model("importance", plain, columns="area").axes[0]) == {"area": 2}
    missing, errors = map(bars, plot_model("gaps", plain).axes)
    assert (missing, errors) == ({"built": 0.5, "area": 0.25}, {"No gaps (30 rows)": 8})


def test_the_fit_is_drawn_beside_its_residuals(plain):
    dots = [a.collections[0].get_offsets().tolist() for a in plot_model("fit", plain, REPORT).axes]
    assert dots == [[[1, 3], [9, 4]], [[1, 2], [9, -5]]]
    assert len(plot_model("residuals", plain, REPORT).axes) == 1


def test_curves_suit_dates_levels_and_numbers_and_names_are_not_typeset(plain):
    figure = plot_model("curves", plain | {"target": NOT_MATHS}, REPORT)
    figure.canvas.draw()
    dates, levels, numbers = figure.axes
    assert "1974" in [label.get_text() for label in dates.get_xticklabels()]
    assert [bar.get_height() for bar in levels.patches] == [-1, 3]
    assert numbers.lines[1].get_xydata().tolist() == [[10, -1], [20, 3]]
    assert numbers.lines[2].get_ydata()[0] == 0.5


def test_a_datasets_gaps_are_drawn_by_name():
    columns = [{"name": "a", "n_missing": 1}, {"name": "b", "n_missing": 2}]
    profile = {"n_rows": 4, "columns": columns, "matrix": {"gaps": ["10", "01", "01", "00"]}}
    [axes] = plot_profile("gaps", profile).axes
    assert axes.images[0].get_array().tolist() == [[0, 1, 1, 0], [1, 0, 0, 0]]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["b (50%)", "a (25%)"]


@pytest.mark.parametrize(
    ("kind", "columns", "message"),
    [
        ("curve", None, "Did you mean 'curves'"),
        ("importance", ["aera"], "Did you mean 'area'"),
        ("fit", None, "`cv` of 2 or more"),
        ("curves", None, "no curves"),
    ],
)
def test_a_plot_that_cannot_be_drawn_says_why(plain, kind, columns, message):
    with pytest.raises(InvalidInput, match=message):
        plot_model(kind, plain, {"validation": None}, columns)
    assert not plt.get_fignums()
