"""From a typed table to an encoder, with every refusal that can come before a job is queued.

The table is only aggregated, never held whole. Its columns are taken by position, since Polars
reads a name like `^a$` as a pattern.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
import polars as pl

from rigid_engine.arrays import FloatArray
from rigid_engine.encoding.choosing import default_features, left_out_notices, named_features
from rigid_engine.encoding.encoder import Encoder, EncoderSpec, count_rows
from rigid_engine.encoding.features import FeatureSpec, has_whole_days
from rigid_engine.encoding.matching import Names
from rigid_engine.encoding.notices import Notice, reported
from rigid_engine.encoding.pooling import pool_levels, pooling_notices
from rigid_engine.encoding.roles import Roles
from rigid_engine.encoding.schemas import ColumnFormat, ColumnProfile
from rigid_engine.errors import EngineError
from rigid_engine.names import counted, listed, quoted
from rigid_engine.preparation.standardisation import is_constant
from rigid_engine.preparation.training import MIN_ROWS
from rigid_engine.report import FitReport

_NO_ROLES = Roles()
# A table's warnings that would also mislead a model of it, and so are repeated there.
_CARRIED = frozenset({"likely_sentinel", "likely_codes", "summary_rows", "total_rows"})


class Limits(Protocol):
    """A service's limits. `enforce` raises if `amount` is past the one named."""

    def enforce(self, limit: str, amount: int, subject: str) -> None: ...


@dataclass(frozen=True)
class TrainingArrays:
    """Every row of a table, as a fit takes it. NaN is a gap.

    Attributes:
        X: (n, p) the terms.
        y: (n,) the target.
        codes: (n, c) which tell pooled levels apart. None if no level is pooled.
        weights, groups, order: (n,) or None, from the columns with those roles.
    """

    X: FloatArray
    y: FloatArray
    codes: FloatArray | None = None
    weights: FloatArray | None = None
    groups: FloatArray | None = None
    order: FloatArray | None = None


@dataclass(frozen=True)
class TrainingPlan:
    """An encoder, and the size of the problem.

    Attributes:
        missing_share: counts terms, not columns.
        n_patterns: an estimate, as an exact count takes memory for each.
        rarest: the usable rows that have the least-seen feature, of those that any has.
        roles: with the table's own spellings.
    """

    encoder: Encoder
    n_usable_rows: int
    missing_share: float
    n_patterns: int
    rarest: int
    warnings: list[Notice]
    roles: Roles = field(default_factory=Roles)

    def arrays(self, table: pl.LazyFrame) -> TrainingArrays:
        """The arrays of the table that was planned on, or of any run of its rows."""
        encoder, names = self.encoder, Names(table.collect_schema().names())
        needed = table.select(pl.nth([names.exact[n] for n in (*encoder.features, encoder.target)]))
        match, n_rows = encoder.match(needed.collect_schema().names()), count_rows(needed)
        X, y = np.empty((n_rows, len(encoder.layout.terms))), np.empty(n_rows)
        has_pools = any(column.pooled for column in encoder.layout.columns)
        codes = np.empty((n_rows, len(encoder.columns))) if has_pools else None
        for span, frame in encoder.blocks(needed):
            block = encoder.encode_frame(frame, match, typed=True).codes
            X[span], y[span] = encoder.layout.expand(block), frame.to_series(-1).to_numpy()
            if codes is not None:
                codes[span] = block
        roles = table.select(**self.roles.as_numbers(names)).collect()
        arrays = TrainingArrays(X, y, codes, **{role.name: role.to_numpy() for role in roles})
        if arrays.weights is None:
            return arrays
        # A row without a target needs no weight.
        return replace(arrays, weights=np.where(np.isnan(y), 0.0, arrays.weights))

    def reported(self, report: FitReport) -> FitReport:
        """The fit's report, with this plan's warnings ranked among its own."""
        return reported(report, self.warnings)


def plan_training(
    table: pl.LazyFrame,
    columns: Sequence[ColumnProfile],
    formats: Sequence[ColumnFormat],
    target: str,
    features: Sequence[str] | None = None,
    limits: Limits | None = None,
    *,
    roles: Roles = _NO_ROLES,
    notices: Iterable[Notice] = (),
) -> TrainingPlan:
    """Plan a fit of `target`. `columns` and `formats` are in the order of the table's columns.

    Of the table's `notices`, those that would mislead this model are among the plan's warnings.
    """
    names = Names([column.name for column in columns])
    y = names.require(target, "target")
    check_target(columns[y])
    roles = roles.resolved(names, columns, columns[y].name)
    plan = _plan(table, columns, formats, y, features, limits, roles)
    used = {plan.encoder.target, *plan.encoder.features, roles.weight}
    plan.warnings.extend(
        notice
        for notice in notices
        if notice.code in _CARRIED
        and (notice.code.endswith("_rows") or not used.isdisjoint(notice.columns))
    )
    return plan


def plan_columns(
    table: pl.LazyFrame,
    columns: Sequence[ColumnProfile],
    formats: Sequence[ColumnFormat],
    features: Sequence[str] | None = None,
    limits: Limits | None = None,
) -> TrainingPlan:
    """Plan the encoding of a table that has no target, as for completing it."""
    return _plan(table, columns, formats, None, features, limits, _NO_ROLES)


def _plan(
    table: pl.LazyFrame,
    columns: Sequence[ColumnProfile],
    formats: Sequence[ColumnFormat],
    y: int | None,
    features: Sequence[str] | None,
    limits: Limits | None,
    roles: Roles,
) -> TrainingPlan:
    names = Names([column.name for column in columns])
    chosen, left_out = _choose(columns, names, y, features, roles)
    if limits:
        limits.enforce("max_terms", len(chosen), "The model")

    usable = table.filter(pl.any_horizontal(pl.nth(j).is_not_null() for j in chosen))
    weight = roles.as_numbers(names).get("weights")
    if y is not None:
        roles.check_weights(table, names, pl.nth(y).is_not_null())
        usable = usable.filter(pl.nth(y).is_not_null(), True if weight is None else weight > 0)
    summary = _summarise(usable, columns, y, chosen)
    if y is not None:
        _check_rows(summary, columns[y].name)
        roles.check_variety(usable, names)
    elif not summary["rows"]:
        raise EngineError("too_few_rows", "The table has no row with a value to learn from.")
    levels = _level_counts(usable, [j for j in chosen if formats[j].type == "categorical"], weight)
    specs = [_specify(j, formats[j], summary, levels.get(j, {})) for j in chosen]
    widths = [len(spec.levels) or 1 for spec in specs]
    if limits:
        limits.enforce("max_terms", sum(widths), "The model")

    used = {y, *chosen}
    others = [column.name for j, column in enumerate(columns) if j not in used]
    target = None if y is None else formats[y]
    counts = [summary[f"count {j}"] for j in chosen]
    return TrainingPlan(
        Encoder(EncoderSpec(format_version=1, target=target, features=specs, others=others)),
        n_usable_rows=summary["rows"],
        missing_share=1 - float(np.average(counts, weights=widths)) / summary["rows"],
        n_patterns=min(summary.get("patterns", 1), summary["rows"]),
        rarest=min(filter(None, counts)),
        warnings=left_out_notices(usable, columns, left_out, y) + pooling_notices(specs),
        roles=roles,
    )


def _choose(
    columns: Sequence[ColumnProfile],
    names: Names,
    y: int | None,
    features: Sequence[str] | None,
    roles: Roles,
) -> tuple[list[int], list[int]]:
    """The positions of the features, and of the columns left out unasked."""
    target = None if y is None else columns[y].name
    if features is None:
        taken = {target, roles.weight, roles.group_by, *roles.exclude}
        chosen, left_out = default_features(columns, taken)
    else:
        named = named_features(columns, names, features, y)
        chosen, left_out = [j for j in named if columns[j].name not in roles.exclude], []
    if not chosen:
        purpose = "to complete" if target is None else f"to predict {quoted(target)} from"
        option = "columns" if target is None else "features"
        raise EngineError("no_features", f"No column is left {purpose}. Name some in `{option}`.")
    return chosen, left_out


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


def _summarise(
    usable: pl.LazyFrame, columns: Sequence[ColumnProfile], y: int | None, chosen: Sequence[int]
) -> dict[str, Any]:
    figures = {"rows": pl.len()}
    if y is not None:
        figures |= {"low": pl.nth(y).min(), "high": pl.nth(y).max()}
    for j in chosen:
        figures[f"count {j}"] = pl.nth(j).count()
        if columns[j].type == "datetime":
            figures[f"whole days {j}"] = has_whole_days(pl.nth(j))
    if gaps := [pl.nth(j).is_null().alias(str(j)) for j in chosen if columns[j].n_missing]:
        figures["patterns"] = pl.struct(gaps).hash().approx_n_unique()
    return usable.select(**figures).collect(engine="streaming").row(0, named=True)


def _check_rows(summary: dict[str, Any], target: str) -> None:
    if summary["rows"] < MIN_ROWS:
        raise EngineError(
            "too_few_rows",
            f"The dataset has {counted(summary['rows'], 'usable row')}, with a value for "
            f"{quoted(target)} and for some feature. A fit needs at least {MIN_ROWS}.",
        )
    if is_constant(summary["low"], summary["high"]):
        raise EngineError(
            "constant_target",
            f"The target {quoted(target)} is constant: {summary['low']:g} in every usable row. "
            "There is nothing to predict, so choose a column that varies.",
        )


def _specify(
    j: int, format: ColumnFormat, summary: dict[str, Any], counts: dict[str, float]
) -> FeatureSpec:
    if summary[f"count {j}"] == 0:
        return FeatureSpec(format=format, empty=True)
    levels, pooled = pool_levels(counts, format.order or list(format.labels.values()))
    whole_days = summary.get(f"whole days {j}", False)
    return FeatureSpec(format=format, levels=levels, pooled=pooled, whole_days=whole_days)


def _level_counts(
    usable: pl.LazyFrame, categories: Sequence[int], weight: pl.Expr | None
) -> dict[int, dict[str, float]]:
    """How many rows each level has, by the position of its column."""
    # One query for all would be quicker on a short table, but unpivoting holds a tall one whole.
    queries = [
        usable.select(level=pl.nth(j), rows=_as_rows(weight)).group_by("level").sum().drop_nulls()
        for j in categories
    ]
    counts = pl.collect_all(queries, engine="streaming")
    return {j: dict(own.iter_rows()) for j, own in zip(categories, counts, strict=True)}


def _as_rows(weight: pl.Expr | None) -> pl.Expr:
    """Whole-number weights count rows, as they do in the fit. Others average one row."""
    if weight is None:
        return pl.lit(1)
    return weight / pl.when((weight == weight.round()).all()).then(1).otherwise(weight.mean())
