"""A model's tables as data frames."""

from collections.abc import Sequence
from dataclasses import fields
from importlib.util import find_spec
from typing import Any, Literal

from rigid_client._errors import InvalidInput
from rigid_client.views import terms
from rigid_client.views.judgement import Data

Library = Literal["pandas", "polars"]


def coefficient_frame(model: Data, library: Library | None = None) -> Any:
    """A row a term, the weightiest first. `per` names the unit of a date's coefficient."""
    columns = _columns(terms.coefficients(model), ("term", "coefficient", "standardised"))
    if terms.shrinkage_caution(model):
        columns |= {f"shrunken_{end}": columns.pop(end) for end in ("lower", "upper")}
    return _frame(columns, library)


def importance_frame(model: Data, library: Library | None = None) -> Any:
    """A row a column, the most important first."""
    return _frame(_columns(terms.importance(model), ("column", "share")), library)


def inference_frame(model: Data, library: Library | None = None) -> Any:
    """A row a term, with its unshrunken estimate, standard error, interval and p-value."""
    rows = terms.estimates(model)
    if not rows:
        raise InvalidInput("no_inference", "This model has none. Fit it with `inference=True`.")
    figures = ("estimate", "standard_error", "lower", "upper", "p_value", "missing_information")
    return _frame(_columns(rows, ("term", *figures)), library)


def _columns(rows: Sequence[Any], always: Sequence[str]) -> dict[str, list[Any]]:
    """A column that is empty throughout is left out, unless it is `always` there."""
    columns = {f.name: [getattr(row, f.name) for row in rows] for f in fields(rows[0])}
    return {
        name: values
        for name, values in columns.items()
        if name in always or any(value is not None for value in values)
    }


def _frame(columns: dict[str, list[Any]], library: Library | None) -> Any:
    """In pandas if it is installed, with the first column as the index; else in Polars."""
    if library not in (None, "pandas", "polars"):
        raise InvalidInput("invalid_library", f'Give "pandas" or "polars", not {library!r}.')
    if library == "pandas" or (library is None and find_spec("pandas")):
        import pandas as pd

        return pd.DataFrame(columns).set_index(next(iter(columns)))
    if not find_spec("polars"):
        raise ImportError("Frames need pandas or Polars: pip install 'rigid-client[frames]'.")
    import polars as pl

    return pl.DataFrame(columns, strict=False)
