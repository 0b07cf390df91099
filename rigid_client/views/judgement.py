"""What kind of model it is and how good, in the words that every view uses."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from rigid_client.views.text import counted, figure, percent

Data = Mapping[str, Any]

_METHODS = {
    "mean_fill_ridge": "mean fill + ridge",
    "complete_case": "least squares on complete rows",
    "plain_boosting": "plain boosting",
    "linear": "linear model",
    "mixture": "mixture of linear models",
    "additive": "additive model",
    "boosted": "boosted trees",
    "blend": "blend of the candidates",
}
_KINDS = {
    "linear": "a linear model",
    "additive": "an additive model",
    "boosted": "a boosted model",
}
_HELD_OUT = {"grouped": "groups it had not seen", "ordered": "rows later than those it had seen"}
_GAP_RANGES = 6
_TIE = 0.01  # A smaller difference in error says more about the folds than about the methods.
_EXACT = 1 - 1e-12  # Above this R², errors are only rounding.


@dataclass(frozen=True)
class Score:
    """One method's errors on the held-out rows; None where it could not be fitted.

    Parameters:
        name: The method, in words.
        rmse, mae, r2: Its errors.
        role: "model" for the one that was kept, else "candidate" or "baseline".
        weight: A candidate's share in a model that blends several.
    """

    name: str
    rmse: float | None
    mae: float | None
    r2: float | None
    role: str
    weight: float | None = None


def kind_of(model: Data) -> str:
    """One of "linear", "mixture", "additive" or "boosted". Older models do not record it."""
    kind = str(model.get("kind") or "linear")
    return "mixture" if kind == "linear" and model["components"] > 1 else kind


def kind_in_words(model: Data) -> str:
    kind = kind_of(model)
    if kind == "mixture":
        return f"a mixture of {model['components']} linear models"
    return _KINDS.get(kind, f"a {kind} model")


def name_of(model: Data) -> str | None:
    """`name:3`, else the id. A model that no service stores has neither."""
    return f"{model['name']}:{model['version']}" if model.get("name") else model.get("id")


def scores(model: Data) -> list[Score]:
    """The model's errors, then those of each candidate and baseline on the same folds."""
    metrics = model.get("metrics") or {}
    if metrics.get("cv_rmse") is None:
        return []

    def score(line: Data, role: str) -> Score:
        name = _METHODS.get(line["name"]) or line["name"]
        return Score(name, line["rmse"], line["mae"], line["r2"], role, line.get("weight"))

    return [
        Score("this model", metrics["cv_rmse"], metrics["cv_mae"], metrics["cv_r2"], "model"),
        *(score(line, "candidate") for line in model.get("candidates") or []),
        *(score(line, "baseline") for line in metrics["baselines"]),
    ]


def headline(model: Data, show: Callable[[float], str] = figure) -> str:
    """How good the model is. The error is always the held-out RMSE, which `show` writes."""
    lines = scores(model)
    if not lines or (ours := lines[0]).rmse is None or ours.r2 is None:
        return "It was not validated, so its error is unknown and it gives no intervals."
    rows = _HELD_OUT.get(model["metrics"].get("scheme"), "rows it had not seen")
    verdict = f"On {rows}, it is typically off by {show(ours.rmse)} (RMSE)"
    if ours.r2 > 0:
        verdict += f" and explains {percent(min(ours.r2, _EXACT))} of the variance."
    else:
        verdict += ", which is no better than always guessing the mean."
    baselines = [
        (each.rmse, each.name, each.r2 or 0)
        for each in lines
        if each.role == "baseline" and each.rmse is not None
    ]
    if baselines:
        rmse, name, r2 = min(baselines)
        relation = "level with" if min(ours.r2, r2) > _EXACT else _relation(ours.rmse, rmse)
        verdict += f" Its error is {relation} that of the best baseline, {name}."
    return verdict


def errors_by_gaps(model: Data) -> list[tuple[str, int, float]]:
    """A label, the rows and their RMSE, for a few ranges of the number of gaps in a row."""
    groups = sorted((model.get("metrics") or {}).get("by_gaps", []), key=lambda g: g["gaps"])
    size = math.ceil(len(groups) / _GAP_RANGES) or 1
    ranges = []
    for run in (groups[start : start + size] for start in range(0, len(groups), size)):
        fewest, most, n_rows = run[0]["gaps"], run[-1]["gaps"], sum(g["n_rows"] for g in run)
        label = counted(most, "gap") if fewest == most else f"{fewest} to {most} gaps"
        rmse = math.hypot(*(g["rmse"] * math.sqrt(g["n_rows"] / n_rows) for g in run))
        ranges.append((label if most else "No gaps", n_rows, rmse))
    return ranges


def _relation(ours: float, theirs: float) -> str:
    if abs(ours - theirs) <= _TIE * theirs:
        return "level with"
    if ours < theirs:
        return f"{min(1 - ours / theirs, 0.99):.0%} below"
    return f"{ours / theirs - 1:.0%} above" if ours < 2 * theirs else "over twice"
