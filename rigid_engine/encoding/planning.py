"""From a stored table to an encoder, with every refusal that can come before a job is queued.

The table is only aggregated, never held whole. Its columns are taken by position, since Polars
reads a name like `^a$` as a pattern.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import polars as pl

from rigid_engine.encoding.encoder import Encoder, EncoderSpec
from rigid_engine.encoding.features import FeatureSpec, has_whole_days
from rigid_engine.encoding.matching import Names, named_twice
from rigid_engine.encoding.notices import Notice
from rigid_engine.encoding.pooling import MOST_LEVELS, pool_levels, pooling_notice
from rigid_engine.encoding.schemas import ColumnFormat, ColumnProfile
from rigid_engine.errors import EngineError
from rigid_engine.names import counted, listed, quoted
from rigid_engine.preparation.standardisation import summarise
from rigid_engine.preparation.training import MIN_ROWS


class Limits(Protocol):
    """A service's limits. `enforce` raises if `amount` is past the one named."""

    def enforce(self, limit: str, amount: int, subject: str) -> None: ...


@dataclass(frozen=True)
class TrainingPlan:
    """An encoder, and the size of the problem: `missing_share` counts terms, not columns."""

    encoder: Encoder
    n_usable_rows: int
    missing_share: float
    n_patterns: int
    warnings: list[Notice]


def plan_training(
    table: pl.LazyFrame,
    columns: Sequence[ColumnProfile],
    formats: Sequence[ColumnFormat],
    target: str,
    features: Sequence[str] | None = None,
    limits: Limits | None = None,
) -> TrainingPlan:
    """Plan a fit of `target`. `columns` and `formats` are in the order of the table's columns."""
    names = Names([column.name for column in columns])
    y = _position(names, target, "target")
    check_target(columns[y])
    if features is None:
        chosen, warnings = _default_features(columns, y)
    else:
        chosen, warnings = _named_features(columns, names, features, y), []
    if not chosen:
        raise EngineError(
            "no_features",
            f"No column is left to predict {quoted(target)} from. Name some in `features`.",
        )
    if limits:
        limits.enforce("max_terms", len(chosen), "The model")

    usable = table.filter(
        pl.nth(y).is_not_null(), pl.any_horizontal(pl.nth(j).is_not_null() for j in chosen)
    )
    summary = _summarise(usable, columns, y, chosen)
    _check_rows(summary, columns[y].name)
    specs = [_specify(usable, j, formats[j], summary) for j in chosen]
    warnings += [pooling_notice(spec) for spec in specs if spec.pooled]
    widths = [len(spec.levels) or 1 for spec in specs]
    if limits:
        limits.enforce("max_terms", sum(widths), "The model")

    used = {y, *chosen}
    others = [column.name for j, column in enumerate(columns) if j not in used]
    spec = EncoderSpec(format_version=1, target=formats[y], features=specs, others=others)
    observed_terms = np.average([summary[f"count {j}"] for j in chosen], weights=widths)
    missing_share = 1 - float(observed_terms) / summary["rows"]
    return TrainingPlan(
        Encoder(spec), summary["rows"], missing_share, summary.get("patterns", 1), warnings
    )


def _position(names: Names, name: str, role: str) -> int:
    position = names.find(name)
    if position is None:
        raise EngineError(
            "unknown_column",
            f"The {role} {quoted(name)} is not a column of the dataset. {names.suggestion(name)}",
        )
    return position


def check_target(target: ColumnProfile) -> None:
    if target.type != "numeric":
        held = {"categorical": "categories", "datetime": "dates"}.get(target.type, "text")
        examples = [level.level for level in target.levels[:3]]
        raise EngineError(
            "target_not_numeric",
            f"The target {quoted(target.name)} holds {held}"
            + (f" such as {listed(examples)}" if examples else "")
            + ", and a regression predicts a number. Choose a numeric column. If this one should "
            "be numeric, read the file again with the `types` or `missing_values` option.",
        )


def _default_features(columns: Sequence[ColumnProfile], y: int) -> tuple[list[int], list[Notice]]:
    chosen, left_out = [], []
    for j, column in enumerate(columns):
        if j == y:
            continue
        if column.default_feature and not _why_unfit(column):
            chosen.append(j)
        else:
            left_out.append(column.name)
    if not left_out:
        return chosen, []
    message = (
        f"Left out of the features, as a row number, an id or free text: {listed(left_out)}. "
        "To use such a column, name it in `features`."
    )
    return chosen, [Notice(code="columns_left_out", message=message, columns=left_out)]


def _named_features(
    columns: Sequence[ColumnProfile], names: Names, features: Sequence[str], y: int
) -> list[int]:
    chosen: dict[int, str] = {}
    for name in features:
        j = _position(names, name, "feature")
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


def _summarise(
    usable: pl.LazyFrame, columns: Sequence[ColumnProfile], y: int, chosen: Sequence[int]
) -> dict[str, Any]:
    figures = {"rows": pl.len(), "low": pl.nth(y).min(), "high": pl.nth(y).max()}
    for j in chosen:
        figures[f"count {j}"] = pl.nth(j).count()
        if columns[j].type == "datetime":
            figures[f"whole days {j}"] = has_whole_days(pl.nth(j))
    if gaps := [pl.nth(j).is_null().alias(str(j)) for j in chosen if columns[j].n_missing]:
        figures["patterns"] = pl.struct(gaps).hash().n_unique()
    return usable.select(**figures).collect(engine="streaming").row(0, named=True)


def _check_rows(summary: dict[str, Any], target: str) -> None:
    if summary["rows"] < MIN_ROWS:
        raise EngineError(
            "too_few_rows",
            f"The dataset has {counted(summary['rows'], 'usable row')}, with a value for "
            f"{quoted(target)} and for some feature. A fit needs at least {MIN_ROWS}.",
        )
    extremes = np.array([[summary["low"]], [summary["high"]]])
    if summarise(extremes, np.arange(2)).scale[0] == 0:
        raise EngineError(
            "constant_target",
            f"The target {quoted(target)} is constant: {summary['low']:g} in every usable row. "
            "There is nothing to predict, so choose a column that varies.",
        )


def _specify(
    usable: pl.LazyFrame, j: int, format: ColumnFormat, summary: dict[str, Any]
) -> FeatureSpec:
    if summary[f"count {j}"] == 0:
        return FeatureSpec(format=format, empty=True)
    if format.type != "categorical":
        return FeatureSpec(format=format, whole_days=summary.get(f"whole days {j}", False))
    counts = usable.select(level=pl.nth(j)).drop_nulls().group_by("level").len()
    levels, pooled = pool_levels(dict(counts.collect(engine="streaming").iter_rows()))
    return FeatureSpec(format=format, levels=levels, pooled=pooled)
