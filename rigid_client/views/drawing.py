"""The plots themselves, in matplotlib."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from rigid_client.views.judgement import Data
from rigid_client.views.terms import Importance
from rigid_client.views.text import counted, harmless, percent, shortened

# The console's colours. Amber always means a gap.
_BLUE, _AMBER, _GREY, _PALE = "#3451d1", "#d98408", "#8a92a3", "#e1e4eb"
_PANEL_WIDTH, _PANEL_HEIGHT, _BAR_HEIGHT, _MARGIN = 4.4, 3.2, 0.24, 1.2  # inches
_CURVES_ACROSS = 3
_LONGEST_LABEL = 32
_CHARACTERS_ACROSS = 40  # what fits under a panel
_EPOCH = datetime(1970, 1, 1)


class _Figure(Figure):
    def _repr_html_(self) -> str | None:
        # As a cell's value it is about to be shown, and an open figure would be shown again.
        if "inline" in plt.get_backend():
            plt.close(self)
        return super()._repr_html_()


def importance(rows: Sequence[Importance], target: str) -> Figure:
    figure, [axes] = _panels(1, height=_height_for(len(rows)), width=1.5 * _PANEL_WIDTH)
    effects = [row.effect for row in rows if row.effect is not None]
    bars = _bars(axes, [row.column for row in rows], effects or [row.share for row in rows], _BLUE)
    axes.bar_label(bars, [percent(row.share) for row in rows], padding=3)
    measure = f"Mean effect on {_label(target)}" if effects else "Share of the coefficients' weight"
    axes.set(title="Importance by column", xlabel=measure, xmargin=0.1)
    return figure


def fit(sample: Sequence[Data], target: str, *, with_truth: bool) -> Figure:
    figure, panels = _panels(1 + with_truth, height=_PANEL_WIDTH)
    actual, predicted = ([pair[key] for pair in sample] for key in ("actual", "predicted"))
    residuals = [truth - guess for truth, guess in zip(actual, predicted, strict=True)]
    dots: dict[str, Any] = {"s": 12, "color": _BLUE, "alpha": 0.5, "linewidths": 0}
    guide: dict[str, Any] = {"color": _GREY, "linestyle": "--", "linewidth": 1}
    if with_truth:
        panels[0].scatter(predicted, actual, **dots)
        panels[0].axline((predicted[0], predicted[0]), slope=1, **guide)
        panels[0].set(title=f"{counted(len(sample), 'held-out row')}", ylabel="Actual")
    panels[-1].scatter(predicted, residuals, **dots)
    panels[-1].axhline(0, **guide)
    panels[-1].set(title="Residuals", ylabel="Actual less predicted")
    for axes in panels:
        axes.set_xlabel(f"Predicted {_label(target)}")
        axes.locator_params(axis="x", nbins=5)
    return figure


def curves(shown: Sequence[Data], target: str) -> Figure:
    """All panels share one scale of effect, so a weak column looks weak."""
    figure, panels = _panels(len(shown), across=_CURVES_ACROSS, share_y=True)
    for axes, curve in zip(panels, shown, strict=True):
        axes.axhline(0, color=_GREY, linewidth=0.5)
        if levels := curve["levels"]:
            axes.bar(range(len(levels)), curve["effect"], color=_BLUE)
            names = [_label(level, _LONGEST_LABEL // 2) for level in levels]
            axes.set_xticks(range(len(levels)), names)
            if len(names) * (max(map(len, names)) + 1) > _CHARACTERS_ACROSS:
                axes.tick_params(axis="x", labelrotation=90, labelsize=8)
        elif curve["is_datetime"]:
            dates: Any = [_EPOCH + timedelta(seconds=seconds) for seconds in curve["x"]]
            with plt.rc_context({"date.converter": "concise"}):
                axes.plot(dates, curve["effect"], color=_BLUE)
        else:
            axes.plot(curve["x"], curve["effect"], color=_BLUE)
            axes.locator_params(axis="x", nbins=5)
        if curve["gap_effect"] is not None:
            axes.axhline(curve["gap_effect"], color=_AMBER, linestyle="--", label="where missing")
            axes.legend(frameon=False, fontsize=8)
        axes.set_title(_label(curve["column"]))
    figure.supylabel(f"Effect on {_label(target)}")
    return figure


def gaps(shares: Mapping[str, float], errors: Sequence[tuple[str, int, float]]) -> Figure:
    figure, panels = _panels(1 + bool(errors), height=_height_for(max(len(shares), len(errors))))
    _bars(panels[0], list(shares), list(shares.values()), _AMBER)
    panels[0].xaxis.set_major_formatter(PercentFormatter(1))
    panels[0].set_title("Missing in training" if shares else "No gaps on record")
    if errors:
        names = [f"{label} ({counted(n_rows, 'row')})" for label, n_rows, _ in errors]
        _bars(panels[1], names, [rmse for *_, rmse in errors], _BLUE)
        panels[1].set(title="Error by the gaps in a row", xlabel="Held-out RMSE")
        panels[1].locator_params(axis="x", nbins=4)
    return figure


def gap_matrix(
    gaps: Mapping[str, Sequence[bool]], shares: Mapping[str, float], n_rows: int
) -> Figure:
    """A column of the table to each line, so that its name can be read."""
    figure, [axes] = _panels(1, height=_height_for(len(gaps)), width=2 * _PANEL_WIDTH)
    axes.imshow(
        list(gaps.values()),
        cmap=ListedColormap([_PALE, _AMBER]),
        vmin=0,
        vmax=1,
        aspect="auto",
        interpolation="nearest",
        extent=(0.5, n_rows + 0.5, len(gaps) - 0.5, -0.5),
    )
    axes.set_yticks(
        range(len(gaps)), [f"{_label(name)} ({percent(shares[name])})" for name in gaps]
    )
    axes.set(title="Where the gaps are", xlabel="Row")
    return figure


def _panels(
    count: int,
    *,
    across: int = 2,
    width: float = _PANEL_WIDTH,
    height: float = _PANEL_HEIGHT,
    share_y: bool = False,
) -> tuple[Figure, list[Axes]]:
    across = min(across, count)
    down = math.ceil(count / across)
    size = (across * width, down * height)
    figure = plt.figure(figsize=size, layout="constrained", FigureClass=_Figure)
    panels = list(figure.subplots(down, across, squeeze=False, sharey=share_y).flat)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    for spare in panels[count:]:
        spare.remove()
    return figure, panels[:count]


def _bars(axes: Axes, names: Sequence[str], values: Sequence[float], colour: str) -> Any:
    """Bars by position, since two long names may be shortened to the same label."""
    bars = axes.barh(range(len(names)), values, color=colour)
    axes.set_yticks(range(len(names)), [_label(name) for name in names])
    axes.invert_yaxis()
    return bars


def _height_for(n_bars: int) -> float:
    return max(_MARGIN + _BAR_HEIGHT * n_bars, _PANEL_HEIGHT)


def _label(text: str, most: int = _LONGEST_LABEL) -> str:
    """matplotlib would typeset what lies between two dollar signs, or fail to."""
    return shortened(harmless(text), most).replace("$", r"\$")
