"""Which columns of a table become features."""

import math
from collections.abc import Container, Sequence

import polars as pl

from rigid_engine.encoding.matching import Names, named_twice
from rigid_engine.encoding.notices import Notice
from rigid_engine.encoding.pooling import MOST_LEVELS
from rigid_engine.encoding.schemas import ColumnProfile
from rigid_engine.errors import EngineError
from rigid_engine.names import listed, quoted

# A left-out column is worth a word if it explains a tenth of the target, well beyond chance.
_TELLING_CORRELATION = 0.3
_TELLING_SCORE = 3.3


def default_features(
    columns: Sequence[ColumnProfile], taken: Container[str | None]
) -> tuple[list[int], list[int]]:
    """The positions of the features, and of the ids and free text. `taken` are neither."""
    chosen: list[int] = []
    left_out: list[int] = []
    for j, column in enumerate(columns):
        if column.name not in taken:
            (chosen if column.default_feature and not _why_unfit(column) else left_out).append(j)
    return chosen, left_out


def named_features(
    columns: Sequence[ColumnProfile], names: Names, features: Sequence[str], y: int | None
) -> list[int]:
    chosen: dict[int, str] = {}
    for name in features:
        j = names.require(name, "feature")
        if j == y:
            raise EngineError(
                "target_is_feature", f"{quoted(name)} is the target. Take it out of `features`."
            )
        if j in chosen:
            raise named_twice(chosen[j], name, "`features`")
        if reason := _why_unfit(columns[j]):
            raise EngineError("unusable_feature", f"The feature {quoted(name)} {reason}.")
        chosen[j] = name
    return list(chosen)


def left_out_notices(
    usable: pl.LazyFrame, columns: Sequence[ColumnProfile], left_out: Sequence[int], y: int | None
) -> list[Notice]:
    """Names the columns that were left out, and those of them that follow the target."""
    if not left_out:
        return []
    names = [columns[j].name for j in left_out]
    message = (
        f"Left out of the features, as a row number, an id or free text: {listed(names)}. "
        "To use such a column, name it in `features`."
    )
    notices = [Notice(code="columns_left_out", message=message, columns=names)]
    for j in left_out:
        if y is not None and columns[j].type == "numeric":
            figures = usable.select(r=pl.corr(pl.nth(j), pl.nth(y)), n=pl.nth(j).count())
            r, n = figures.collect(engine="streaming").row(0)
            if r and abs(r) > max(_TELLING_CORRELATION, _TELLING_SCORE / math.sqrt(n)):
                message = (
                    f"Column {quoted(columns[j].name)} was left out as an id or a row number, yet "
                    f"it predicts the target (correlation {r:.2f}). If it counts time or measures "
                    "something, name it in `features`. If the rows were only sorted, leave it out."
                )
                notices.append(
                    Notice(code="id_predicts_target", message=message, columns=[columns[j].name])
                )
    return notices


def _why_unfit(column: ColumnProfile) -> str | None:
    if column.type in ("categorical", "text") and column.n_distinct > MOST_LEVELS:
        return (
            f"has {column.n_distinct:,} different values, and a category may have "
            f"{MOST_LEVELS:,}. Group them, or leave it out"
        )
    if column.type == "text":
        return (
            "holds free text or ids. Leave it out, or read the file again with it as "
            "`categorical` in the `types` option"
        )
    return None
