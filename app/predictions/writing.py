"""Writing results, block by block, as Parquet or as CSV that no spreadsheet will run."""

import tempfile
from collections.abc import Iterable
from pathlib import Path

import orjson
import polars as pl

from app.predictions.schemas import OutputFormat
from rigid_engine.names import CELL_START, FORMULA_START

_FORMULA = f"{CELL_START}({FORMULA_START})"
_HARMLESS = r"^ *[-+]([0-9.,]*[0-9][.,]?([eE][-+]?[0-9]+)?%?)? *$"


def write_blocks(blocks: Iterable[pl.DataFrame], destination: Path, output: OutputFormat) -> None:
    """Write frames of one schema, at least one, as a single file. A failure leaves no file."""
    with tempfile.TemporaryDirectory(dir=destination.parent, prefix=".rigid-") as name:
        folder = Path(name)
        write = _write_csv if output == "csv" else _write_parquet
        write(blocks, folder / "result")
        (folder / "result").replace(destination)


def _write_parquet(blocks: Iterable[pl.DataFrame], path: Path) -> None:
    # Polars cannot append to a Parquet file, but it can join several without holding them.
    parts: list[Path] = []
    for block in blocks:
        parts.append(path.with_suffix(f".{len(parts)}"))
        block.write_parquet(parts[-1])
    if len(parts) == 1:
        parts[0].replace(path)
    else:
        pl.scan_parquet(parts, glob=False).sink_parquet(path)


def _write_csv(blocks: Iterable[pl.DataFrame], path: Path) -> None:
    with path.open("wb") as file:
        for index, block in enumerate(blocks):
            if index == 0:
                names = _defused(pl.Series(block.columns, dtype=pl.String))
                names.to_frame().transpose().write_csv(file, include_header=False)
            cells = {str(j): _for_csv(column.alias("")) for j, column in enumerate(block)}
            pl.DataFrame(cells).write_csv(file, include_header=False)


def _for_csv(column: pl.Series) -> pl.Series:
    dtype = column.dtype
    if dtype.is_float():
        return column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    if dtype.is_numeric() or dtype in (pl.Boolean, pl.Date):
        return column
    if isinstance(dtype, pl.Datetime):
        zone = "%:z" if dtype.time_zone else ""
        text = column.dt.to_string(f"%Y-%m-%dT%H:%M:%S%.f{zone}")
        return text.str.strip_suffix("T00:00:00")
    if dtype == pl.Time:
        return column.dt.to_string("%H:%M:%S%.f")
    if dtype == pl.Duration:
        column = column.dt.to_string("iso")
    elif dtype == pl.Binary:
        column = column.bin.encode("base64")
    elif dtype.is_nested():
        column = pl.Series([_json(value) for value in column.to_list()], dtype=pl.String)
    return _defused(column.cast(pl.String))


def _json(value: object) -> str | None:
    return None if value is None else orjson.dumps(value, default=str).decode()


def _defused(text: pl.Series) -> pl.Series:
    """An apostrophe before whatever would start a formula. Signed numbers stay numbers."""
    escaped = text.str.replace_all(_FORMULA, "${1}'${2}")
    return text.zip_with(text.str.contains(_HARMLESS).fill_null(True), escaped)
