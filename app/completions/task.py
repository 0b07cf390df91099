"""The work of a completing job, as the child process does it."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from app.completions.files import complete_table
from app.completions.schemas import CompleteRequest
from app.datasets.files import reading_errors
from app.datasets.opened import OpenDataset
from app.datasets.schemas import Dataset
from app.tables.limits import Limits
from app.tables.reader import Table, parse_table
from rigid_engine.encoding.notices import Notice


@dataclass(frozen=True)
class Completing:
    """Writes the completed table to `destination`.

    `source` is the file as it was uploaded, or a dataset of registered files. An upload's stored
    table has lost what must come back: the columns' own types and spellings, the empty rows, and
    the limits in cells such as `<0.5`.
    """

    source: Path | OpenDataset
    destination: Path
    dataset: Dataset
    request: CompleteRequest
    limits: Limits

    def __call__(self, report: Callable[[str, float], None]) -> tuple[list[Notice], dict[str, Any]]:
        report("reading", 0.0)
        warnings, outcome = complete_table(
            self._read(), self.destination, self.request, self.limits, report
        )
        return warnings, asdict(outcome)

    def _read(self) -> Table:
        if isinstance(self.source, Path):
            return parse_table(self.source, self.dataset.options, self.limits, verbatim=True)
        with reading_errors():
            typed, raw = self.source.scan().collect(), self.source.table.scan_raw().collect()
        positions = [column.position for column in self.source.table.columns or ()]
        originals = [raw.to_series(position) for position in positions]
        return Table(typed, self.dataset.reading, [], [{}] * typed.width, originals=originals)
