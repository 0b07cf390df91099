"""From an uploaded file to its Parquet copy and its profile. This runs in a helper process."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from app.datasets.schemas import DatasetSummary
from app.tables.limits import Limits
from app.tables.profile import profile_table
from app.tables.reader import parse_table
from app.tables.schemas import Profile, ReadOptions
from rigid_engine.severity import ranked

# Small enough that a job can score a stored table in bounded memory.
_GROUP_CELLS = 1_000_000


def prepare(
    source: Path, destination: Path, name: str, options: ReadOptions, limits: Limits
) -> tuple[DatasetSummary, Profile]:
    table = parse_table(source, options, limits)
    group_rows = max(_GROUP_CELLS // table.frame.width, 1000)
    with destination.open("wb") as file, ThreadPoolExecutor(1) as pool:
        write = table.frame.clone().write_parquet
        writing = pool.submit(write, file, compression="lz4", row_group_size=group_rows)
        profile, notices = profile_table(table)
        writing.result()
    summary = DatasetSummary(
        name=name,
        size_bytes=source.stat().st_size,
        n_rows=profile.n_rows,
        columns=profile.columns,
        options=options,
        reading=table.reading,
        warnings=ranked(table.warnings + notices),
    )
    return summary, profile
