"""Summaries of datasets, jobs, evaluations and lists."""

from collections.abc import Callable, Iterator, Sequence

from rigid_client.views.document import Block, Paragraph, Summary, Table
from rigid_client.views.judgement import Data, kind_of, name_of
from rigid_client.views.models import MOST_ROWS, first_rows, warning_blocks
from rigid_client.views.text import NOTHING, counted, figure, fixed, harmless, percent, shortened

MOST_COLUMNS = 50
_LEVELS_SHOWN = 3


def dataset_line(dataset: Data) -> str:
    """One short line, for a `repr`."""
    return f"{shortened(harmless(dataset['name']))!r}, {_size(dataset)}"


def job_line(job: Data) -> str:
    """One short line, for a `repr`."""
    return f"{_task(job)}, {_state(job)}"


def summarise_dataset(dataset: Data, *, rows: int | None = MOST_COLUMNS) -> Summary:
    """Each column's type, gaps and values. `rows` is the most columns to list, or None for all."""
    lines = [
        [
            column["name"],
            column["type"] + ", not a feature" * (not column["default_feature"]),
            _values(column),
            percent(column["n_missing"] / dataset["n_rows"]),
            f"{column['n_distinct']:,}",
        ]
        for column in dataset["columns"]
    ]
    title = Paragraph(f"{dataset['name']} ({dataset['id']}): {_size(dataset)}.", strong=True)
    table = first_rows(["", "type", "values", "missing", "distinct"], lines, rows, labels=3)
    return Summary([[title], table, warning_blocks(dataset["warnings"])])


def summarise_job(job: Data) -> Summary:
    """What it was asked, how far it is, and what came of it."""
    facts = [Paragraph(f"Job {job['id']}: {job_line(job)}.", strong=True)]
    facts.append(Paragraph(f"It reads dataset {job['dataset_id']}."))
    if job["error"]:
        facts.append(Paragraph(job["error"]["detail"]))
    elif job["kind"] == "train" and job["model_id"]:
        facts.append(Paragraph(f"It made model {job['model_id']}."))
    filled = completion_blocks(job["completion"]) if job.get("completion") else []
    return Summary([facts, filled, warning_blocks(job["warnings"])])


def completion_blocks(completion: Data, rows: int | None = MOST_COLUMNS) -> Iterator[Block]:
    """What was filled, and the error on seen cells that were hidden as a test."""
    columns = completion["columns"]
    yield Paragraph(
        f"It filled {counted(completion['n_filled'], 'cell')} in {counted(len(columns), 'column')}."
        " The errors are on seen cells that it hid, beside those of the median or commonest level."
    )
    lines = [
        [
            column["name"],
            fill_measure(column),
            f"{column['n_filled']:,}",
            *(fill_error(column, key) for key in ("error", "baseline_error")),
        ]
        for column in columns
    ]
    if lines:
        yield from first_rows(["", "measure", "filled", "error", "baseline"], lines, rows, labels=2)


def fill_measure(column: Data) -> str:
    if column["metric"] == "share_wrong":
        return "share wrong"
    return "mean absolute error, in days" if column["kind"] == "date" else "mean absolute error"


def fill_error(column: Data, key: str) -> str:
    return percent(column[key]) if column["metric"] == "share_wrong" else figure(column[key])


def summarise_evaluation(evaluation: Data, *, rows: int | None = MOST_ROWS) -> Summary:
    """The errors, if the table had the target, and the columns that have drifted."""
    return Summary(
        [
            _measured(evaluation),
            _drift(evaluation.get("drift") or [], rows),
            warning_blocks(evaluation["warnings"]),
        ]
    )


def summarise_list(noun: str, items: Sequence[Data], *, more: bool) -> Summary:
    """A table of datasets, jobs, models or patterns. `more` says that others follow these."""
    if not items:
        return Summary([[Paragraph(f"No {noun}s.")]])
    header, labels, line = _LISTS[noun]
    rest = [Paragraph("  and more: iterate over the list for all of them.")] * more
    return Summary([[Table(header, list(map(line, items)), labels), *rest]])


def _measured(evaluation: Data) -> Iterator[Block]:
    if evaluation["rmse"] is None:
        yield Paragraph("The table has no target, so there are no errors to measure.", strong=True)
        return
    yield Paragraph(
        f"On {counted(evaluation['n_rows'], 'row')}, it is typically off by "
        f"{figure(evaluation['rmse'])} (RMSE), with an R2 of {fixed(evaluation['r2'])}.",
        strong=True,
    )
    groups = [("all", evaluation), *((counted(g["gaps"], "gap"), g) for g in evaluation["by_gaps"])]
    lines = [
        [name, f"{g['n_rows']:,}", figure(g["rmse"]), figure(g["mae"]), percent(g["coverage"])]
        for name, g in groups
    ]
    header = ["", "rows", "RMSE", "MAE", f"in {percent(evaluation['level'])} interval"]
    yield from first_rows(header, lines, MOST_ROWS // 2)


def _drift(drift: Sequence[Data], most: int | None) -> Iterator[Block]:
    moved = [row for row in drift if row["severity"] != "low"]
    if moved:
        yield Paragraph("Columns that have moved since training, the worst first:")
    elif drift:
        yield Paragraph("No column has clearly moved since training.")
    for row in moved[:most]:
        yield Paragraph(f"- [{row['severity']}] {row['column']}: {row['message']}")
    if most is not None and len(moved) > most:
        yield Paragraph(f"  and {len(moved) - most:,} more.")


def _size(dataset: Data) -> str:
    n_rows, n_columns = dataset["n_rows"], len(dataset["columns"])
    return f"{counted(n_rows, 'row')}, {counted(n_columns, 'column')}, {_missing(dataset)} missing"


def _missing(dataset: Data) -> str:
    n_missing = sum(column["n_missing"] for column in dataset["columns"])
    return percent(n_missing / (dataset["n_rows"] * len(dataset["columns"])))


def _values(column: Data) -> str:
    if statistics := column["statistics"]:
        return f"{statistics['min']:g} to {statistics['max']:g}"
    if column["earliest"]:
        return " to ".join(column[end].removesuffix("T00:00:00") for end in ("earliest", "latest"))
    commonest = [level["level"] for level in column["levels"][:_LEVELS_SHOWN]]
    return ", ".join(commonest + ["..."] * (0 < len(commonest) < column["n_distinct"]))


def _task(job: Data) -> str:
    if job["kind"] == "train":
        return f"train a model of {shortened(harmless(job['request']['target']))}"
    return f"{job['kind']} a dataset"


def _state(job: Data) -> str:
    if job["status"] == "running":
        return f"running, {job['progress']:.0%} done"
    return f"failed ({job['error']['code']})" if job["error"] else str(job["status"])


def _when(item: Data) -> str:
    return str(item["created_at"])[: len("2000-01-01 00:00")].replace("T", " ")


def _model_row(model: Data) -> list[str]:
    name = " @".join([name_of(model) or NOTHING, *model["aliases"]])
    errors = figure(model["metrics"]["cv_rmse"]), fixed(model["metrics"]["cv_r2"])
    return [name, kind_of(model), model["target"], *errors, _when(model)]


def _dataset_row(dataset: Data) -> list[str]:
    sizes = f"{dataset['n_rows']:,}", f"{len(dataset['columns']):,}", _missing(dataset)
    return [dataset["id"], dataset["name"], *sizes, _when(dataset)]


# For each kind of list: its header, how many of its columns are labels, and its rows.
_LISTS: dict[str, tuple[list[str], int, Callable[[Data], list[str]]]] = {
    "model": (["model", "kind", "target", "RMSE", "R2", "stored (UTC)"], 3, _model_row),
    "dataset": (["id", "name", "rows", "columns", "missing", "added (UTC)"], 2, _dataset_row),
    "job": (
        ["id", "task", "status", "submitted (UTC)"],
        3,
        lambda job: [job["id"], _task(job), _state(job), _when(job)],
    ),
    "pattern": (
        ["missing", "rows"],
        1,
        lambda pattern: [", ".join(pattern["missing"]) or "nothing", f"{pattern['count']:,}"],
    ),
}
