"""The refusals that come before a completing job is queued, from the dataset's profile alone."""

from app.completions.schemas import CompleteRequest
from app.datasets.schemas import Dataset
from app.errors import TooLarge
from app.settings import MIB, Settings
from rigid_engine.completion.levels import MOST_TERMS
from rigid_engine.completion.tables import check_long_form, informing_columns
from rigid_engine.encoding.schemas import ColumnProfile

_BYTES_A_NUMBER = 8
# A cell is held as it was given and as it was typed, as a code before and after, and as output.
_BYTES_A_CELL = 80
# The terms, their blocks, and the rows on which the trees grow.
_COPIES_OF_TERMS = 4
# Moments, precisions, each thread's sums and the steps that accelerate EM.
_COPIES_OF_MOMENTS = 40
# The trees' rows each keep a factor of their gaps.
_MOST_FACTORED_ROWS = 50_000


def check_completion(dataset: Dataset, request: CompleteRequest, settings: Settings) -> None:
    """Refuse a table that cannot be completed, or not within a job's memory."""
    informing, _ = informing_columns(dataset.columns, request.columns)
    columns = [column for column in dataset.columns if column.name in informing]
    n_terms = sum(map(_n_terms, columns))
    settings.enforce("max_terms", n_terms, "The table")
    if request.draws:
        check_long_form([column.name for column in dataset.columns])
        n_cells = (request.draws + 1) * dataset.n_rows * len(dataset.columns)
        settings.enforce("max_cells", n_cells, f"With {request.draws} draws, the result")

    needed = estimate_memory(dataset, columns)
    if needed > settings.job_memory_limit_bytes:
        raise TooLarge(
            "job_too_large",
            f"Completing {dataset.n_rows:,} rows by {n_terms:,} terms needs about "
            f"{needed / MIB:,.0f} MiB, and a job may use "
            f"{settings.job_memory_limit_bytes / MIB:,.0f} MiB. Complete the table in parts, or "
            "raise RIGID_JOB_MEMORY_LIMIT_BYTES.",
        )


def estimate_memory(dataset: Dataset, informing: list[ColumnProfile]) -> int:
    """Bytes at the peak. Draws are written one at a time, so their number does not matter."""
    n_rows, n_terms = dataset.n_rows, sum(map(_n_terms, informing))
    gaps_a_row = sum(_n_terms(column) * column.n_missing for column in informing) / n_rows
    numbers = (
        _COPIES_OF_TERMS * n_rows * n_terms
        + _COPIES_OF_MOMENTS * n_terms**2
        + min(n_rows, _MOST_FACTORED_ROWS) * gaps_a_row**2
    )
    table = 2 * dataset.size_bytes + _BYTES_A_CELL * n_rows * len(dataset.columns)
    return int(table + _BYTES_A_NUMBER * numbers)


def _n_terms(column: ColumnProfile) -> int:
    has_levels = column.type == "categorical" and column.n_distinct > 2
    return min(column.n_distinct, MOST_TERMS) if has_levels else 1
