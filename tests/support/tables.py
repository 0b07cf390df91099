"""Small files in each format, and short ways to read them."""

import io
import tempfile
import zipfile
from datetime import date, datetime
from pathlib import Path
from xml.sax.saxutils import escape

import openpyxl
import polars as pl
import pytest

from app.errors import Problem
from app.errors.failures import as_problem
from app.tables.limits import Limits
from app.tables.reader import parse_table
from app.tables.schemas import ReadOptions
from rigid_engine.errors import EngineError

# The table that tests/tables/files/cities.xls also holds.
CITIES = [
    ["city", "size", "day"],
    ["Zürich", 1.5, datetime(2024, 1, 31)],
    ["Oslo", None, datetime(2024, 2, 1)],
    [None, -1234.25, None],
    ["Oslo", 7.0, datetime(2023, 12, 24)],
]
CITIES_FRAME = pl.DataFrame(CITIES[1:], schema=CITIES[0], orient="row")
CITIES_CSV = (
    "city,size,day\nZürich,1.5,2024-01-31\nOslo,,2024-02-01\n,-1234.25,\nOslo,7,2023-12-24\n"
)
CITIES_XLS = (Path(__file__).parents[1] / "tables/files/cities.xls").read_bytes()


def read(content, *, limits=None, known=(), using=parse_table, **options):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "upload"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return using(path, ReadOptions(**options), Limits(**limits or {}), known=known)


def refused(content, code, **options):
    """The detail of the refusal that reading must end in."""
    with pytest.raises((Problem, EngineError)) as caught:
        read(content, **options)
    problem = as_problem(caught.value)
    assert problem.code == code, problem
    assert 400 <= problem.status < 500
    return problem.detail


def column(*cells, **options):
    """Read the cells as the column `x` of a table."""
    rows = "".join(f'"{cell}",k\n' for cell in cells)
    return read(f"x,other\n{rows}", header=True, skip_rows=0, **options)


def values(table, index=0):
    return table.frame.to_series(index).to_list()


def warned(table):
    return {notice.code: notice.message for notice in table.warnings}


def xlsx(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book)


def saved(book):
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def ods(rows, repeat=1):
    def cell(value):
        if isinstance(value, str):
            text = f"<text:p>{escape(value)}</text:p>"
            return f'<table:table-cell office:value-type="string">{text}</table:table-cell>'
        if isinstance(value, date):
            typed = f'office:value-type="date" office:date-value="{value.isoformat()}"'
        else:
            typed = "" if value is None else f'office:value-type="float" office:value="{value}"'
        return f"<table:table-cell {typed}/>"

    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    start = f'<table:table-row table:number-rows-repeated="{repeat}">'
    body = "".join(f"{start}{''.join(map(cell, row))}</table:table-row>" for row in rows)
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="Data">{body}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<a/>", "content.xml": content})


def parquet(frame):
    file = io.BytesIO()
    frame.write_parquet(file)
    return file.getvalue()
