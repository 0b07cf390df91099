"""Which plot to draw. matplotlib loads only once one is asked for."""

import difflib
from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, Literal, get_args

from rigid_client._errors import InvalidInput
from rigid_client.views import terms
from rigid_client.views.judgement import Data, errors_by_gaps

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PlotKind = Literal["importance", "fit", "residuals", "curves", "gaps"]
Names = str | Iterable[str] | None

FROM_THE_REPORT = ("fit", "residuals", "curves")

_MOST_BARS = 20
_MOST_CURVES = 9
_MOST_MATRIX_COLUMNS = 60


def plot_model(
    kind: PlotKind, model: Data, report: Data | None = None, columns: Names = None
) -> "Figure":
    """A matplotlib figure of a model. `columns` picks the features, by default the weightiest.

    "importance" ranks the columns. "fit" sets held-out predictions against the truth, beside their
    "residuals". "curves" shows how each column moves the prediction. "gaps" shows which columns
    were missing in training, and what gaps cost.
    """
    _require(kind, get_args(PlotKind), "plot")
    _require_matplotlib()
    from rigid_client.views import drawing

    chosen, target = _chosen(columns, model["features"]), model["target"]
    if kind == "importance":
        rows = terms.importance(model)
        rows = [row for row in rows if row.column in chosen] if chosen else rows[:_MOST_BARS]
        return drawing.importance(rows, target)
    if kind == "gaps":
        shares = model.get("missing_shares") or {}
        gappiest = sorted(filter(shares.get, shares), key=lambda name: -shares[name])[:_MOST_BARS]
        shown = {name: shares[name] for name in chosen or gappiest if name in shares}
        if not (errors := errors_by_gaps(model)) and not shares:
            raise _nothing("This model has no record of its gaps.")
        return drawing.gaps(shown, errors)
    if kind == "curves":
        curves = {curve["column"]: curve for curve in (report or {}).get("curves") or []}
        names = [name for name in chosen or list(curves)[:_MOST_CURVES] if name in curves]
        if not names:
            raise _nothing("This model has no curves on record for those columns. Fit it again.")
        return drawing.curves([curves[name] for name in names], target)
    sample = ((report or {}).get("validation") or {}).get("sample")
    if not sample:
        raise _nothing("This model has no held-out predictions. Fit it with `cv` of 2 or more.")
    return drawing.fit(sample, target, with_truth=kind == "fit")


def plot_profile(kind: Literal["gaps"], profile: Data, columns: Names = None) -> "Figure":
    """Where a dataset's gaps lie, the columns with the most first. Of a wide table, only those."""
    _require(kind, ("gaps",), "plot of a dataset")
    _require_matplotlib()
    from rigid_client.views import drawing

    n_missing = {column["name"]: column["n_missing"] for column in profile["columns"]}
    gappiest = sorted(n_missing, key=lambda name: -n_missing[name])
    if len(gappiest) > _MOST_BARS:
        gappiest = (
            list(filter(n_missing.get, gappiest))[:_MOST_MATRIX_COLUMNS] or gappiest[:_MOST_BARS]
        )
    known = list(n_missing)
    positions = {name: known.index(name) for name in _chosen(columns, known) or gappiest}
    matrix = profile["matrix"]
    gaps = {name: [row[j] == "1" for row in matrix["gaps"]] for name, j in positions.items()}
    shares = {name: n_missing[name] / profile["n_rows"] for name in positions}
    return drawing.gap_matrix(gaps, shares, profile["n_rows"])


def _chosen(columns: Names, known: Sequence[str]) -> list[str]:
    names = [columns] if isinstance(columns, str) else [] if columns is None else list(columns)
    for name in names:
        _require(name, known, "column")
    return names


def _require(name: str, known: Sequence[str], noun: str) -> None:
    if name not in known:
        close = difflib.get_close_matches(str(name), known, n=1)
        hint = f"Did you mean {close[0]!r}?" if close else f"Use any of {', '.join(known[:20])}."
        raise InvalidInput("invalid_plot", f"There is no {noun} {name!r}. {hint}")


def _require_matplotlib() -> None:
    if not find_spec("matplotlib"):
        raise ImportError("Plots need matplotlib: pip install matplotlib, or the extra `plot`.")


def _nothing(reason: str) -> InvalidInput:
    return InvalidInput("nothing_to_plot", reason)
