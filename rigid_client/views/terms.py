"""What a model learnt, as rows: its coefficients, its columns' importance and its inference."""

import math
from dataclasses import dataclass, fields, replace

from rigid_client.views.judgement import Data, kind_of

INTERCEPT = "(intercept)"

_SECONDS = {"hour": 3600, "day": 86_400, "year": 365.25 * 86_400}
_YEARLY_SPREAD = _SECONDS["year"] / 2  # the standard deviation of about two years of dates


@dataclass(frozen=True)
class Coefficient:
    """A term's coefficient in the user's units.

    Parameters:
        term: A numeric column, or `column=level`.
        coefficient: The change in the target for one more of the term.
        standardised: The same, in standard deviations of both.
        per: "hour", "day" or "year" for a date, which the model itself counts in seconds.
        lower, upper: The bootstrap interval, if the fit drew one. See `shrinkage_caution`.
    """

    term: str
    coefficient: float
    standardised: float
    per: str | None = None
    lower: float | None = None
    upper: float | None = None


@dataclass(frozen=True)
class Importance:
    """How much a column moves the predictions.

    Parameters:
        column: A feature.
        effect: Its mean absolute contribution, in the target's units. None for an older model.
        share: Its part of all the columns' effects.
    """

    column: str
    effect: float | None
    share: float


@dataclass(frozen=True)
class Estimate:
    """A term's unshrunken estimate. Its figures are None where `note` says why.

    Parameters:
        term, per: As for a `Coefficient`.
        estimate, standard_error, lower, upper, p_value: With a 95% interval.
        missing_information: The share of its variance that is due to the gaps.
        reference: The level that a level is measured against.
        note: Why the figures are absent or doubtful.
    """

    term: str
    estimate: float | None
    standard_error: float | None
    lower: float | None
    upper: float | None
    p_value: float | None
    missing_information: float | None
    per: str | None = None
    reference: str | None = None
    note: str | None = None

    @property
    def t(self) -> float | None:
        if self.estimate is None or not self.standard_error:
            return None
        return self.estimate / self.standard_error


def labelled(row: Coefficient | Estimate) -> str:
    return f"{row.term} (per {row.per})" if row.per else row.term


def coefficients(model: Data) -> list[Coefficient]:
    """The weightiest first, with dates per hour, day or year."""
    units, drawn = _time_units(model), model.get("coefficient_intervals")
    rows = []
    for term, value in model["coefficients"].items():
        per = units.get(term)
        scale = _SECONDS[per] if per else 1
        ends = [scale * drawn[end][term] for end in ("lower", "upper")] if drawn else []
        standardised = model["standardised_coefficients"][term]
        rows.append(Coefficient(term, scale * value, standardised, per, *ends))
    return sorted(rows, key=lambda row: -abs(row.standardised))


def shrinkage_caution(model: Data) -> str | None:
    """What must be said beside bootstrap intervals, unless the fit had no penalties."""
    drawn = model.get("coefficient_intervals")
    if not drawn or not drawn.get("shrunken", True):
        return None
    return (
        "The bootstrap intervals are of coefficients shrunken by the penalties, so they are too "
        "narrow for tests. For those, fit with `inference=true`."
    )


def whose_coefficients(model: Data) -> str | None:
    """A caution for a model whose predictions are not its coefficients' sum."""
    kind = kind_of(model)
    if kind == "mixture":
        return "A mixture has no single set of coefficients: these are the closest linear model's."
    if kind != "linear":
        return "This model is not linear: these are the coefficients of the linear model beside it."
    return None


def importance(model: Data) -> list[Importance]:
    """The largest first. A model that did not record it is judged by its coefficients."""
    if recorded := model.get("importance"):
        return [Importance(row["column"], row["effect"], row["share"]) for row in recorded]
    squares = dict.fromkeys(model["features"], 0.0)
    longest_first = sorted(squares, key=len, reverse=True)
    for term, weight in model["standardised_coefficients"].items():
        owners = (name for name in longest_first if term.startswith(f"{name}="))
        column = term if term in squares else next(owners, term)
        squares[column] = squares.get(column, 0.0) + weight**2
    total = sum(map(math.sqrt, squares.values())) or 1.0
    rows = [Importance(name, None, math.sqrt(square) / total) for name, square in squares.items()]
    return sorted(rows, key=lambda row: -row.share)


def estimates(model: Data) -> list[Estimate]:
    """The model's `inference` in its own order, with dates per hour, day or year."""
    units, rows = _time_units(model), []
    for given in model.get("inference") or []:
        row = Estimate(**{field.name: given.get(field.name) for field in fields(Estimate)})
        if per := units.get(row.term):
            in_units = ("estimate", "standard_error", "lower", "upper")
            scaled = {k: given[k] * _SECONDS[per] for k in in_units if given[k] is not None}
            row = replace(row, per=per, **scaled)
        rows.append(row)
    return rows


def _time_units(model: Data) -> dict[str, str]:
    """The unit that suits each date or time of day."""
    units = {}
    for name, kind in (model.get("feature_types") or {}).items():
        if kind == "time":
            units[name] = "hour"
        elif kind == "datetime":
            units[name] = "year" if _spread(model, name) > _YEARLY_SPREAD else "day"
    return units


def _spread(model: Data, term: str) -> float:
    """A term's standard deviation, from its two coefficients and the target's. 0 if unknown."""
    metrics, coefficient = model.get("metrics") or {}, model["coefficients"].get(term)
    if not coefficient or metrics.get("cv_r2") is None or metrics["cv_r2"] >= 1:
        return 0.0
    target_spread = metrics["cv_rmse"] / math.sqrt(1 - metrics["cv_r2"])
    return float(abs(model["standardised_coefficients"][term] * target_spread / coefficient))
