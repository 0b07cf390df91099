"""How a file should be read, how it was read, and what it holds."""

import codecs
from typing import Annotated, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, field_validator

from rigid_engine.encoding.schemas import ColumnFormat, ColumnProfile, ColumnType, DecimalMark

FileFormat = Literal[
    "delimited",
    "xlsx",
    "xlsb",
    "xls",
    "ods",
    "parquet",
    "json",
    "jsonl",
    "sav",
    "dta",
    "xpt",
    "sas7bdat",
]

WHITESPACE = "whitespace"
_DELIMITER_NAMES = {
    "comma": ",",
    "semicolon": ";",
    "pipe": "|",
    "tab": "\t",
    "\\t": "\t",
    "space": WHITESPACE,
    " ": WHITESPACE,
    WHITESPACE: WHITESPACE,
}

_Word = Annotated[str, StringConstraints(max_length=1000)]


class ReadOptions(BaseModel):
    """Each option overrides one of the reader's guesses."""

    model_config = ConfigDict(extra="forbid")

    delimiter: _Word | None = Field(
        default=None,
        description="One character, or `comma`, `semicolon`, `pipe`, `tab` or `whitespace`.",
        examples=["semicolon"],
    )
    decimal: DecimalMark | None = Field(
        default=None, description="The decimal mark. The other one may then group thousands."
    )
    encoding: _Word | None = Field(
        default=None, description="The text encoding.", examples=["cp1252"]
    )
    header: bool | None = Field(default=None, description="Whether the first row holds names.")
    skip_rows: int | None = Field(
        default=None, ge=0, le=10_000, description="How many rows lie above the table."
    )
    skip_footer: int | None = Field(
        default=None, ge=0, le=10_000, description="How many rows lie below the table."
    )
    sheet: _Word | None = Field(
        default=None, description="A workbook's sheet, by name or by position from 1."
    )
    missing_values: list[_Word] = Field(
        default=[],
        max_length=1000,
        description="More values that mean missing: `VALUE` anywhere, or `COLUMN:VALUE`.",
        examples=[["-999", "glucose:0"]],
    )
    keep_values: list[_Word] = Field(
        default=[],
        max_length=1000,
        description="Usual markers that are real values here: `VALUE` or `COLUMN:VALUE`.",
        examples=[["country:NA"]],
    )
    types: list[_Word] = Field(
        default=[],
        max_length=10_000,
        description="`COLUMN:TYPE`, with `numeric`, `categorical`, `datetime` or `text`.",
        examples=[["postcode:categorical"]],
    )
    day_first: bool | None = Field(
        default=None, description="Whether 01/02/2024 is 1 February, rather than January 2."
    )

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, value: str | None) -> str | None:
        if value is None:
            return None
        if value.lower() in _DELIMITER_NAMES:
            return _DELIMITER_NAMES[value.lower()]
        if len(value) != 1 or not value.isascii() or value.isalnum() or value in '"\r\n\0':
            raise ValueError("give one ASCII sign, or comma, semicolon, pipe, tab or whitespace")
        return value

    @field_validator("encoding")
    @classmethod
    def _text_encoding(cls, value: str | None) -> str | None:
        if value is None:
            return None
        try:
            "a".encode(value)
            name = codecs.lookup(value).name
        except (LookupError, ValueError):
            name = None
        # These are Python's own transformations, not encodings that a file is saved in.
        if name is None or name in ("idna", "punycode", "utf-7") or name.endswith("escape"):
            raise ValueError("give a text encoding such as utf-8, utf-16, cp1252 or shift_jis")
        return name

    @field_validator("types", mode="before")
    @classmethod
    def _from_mapping(cls, value: object) -> object:
        if isinstance(value, dict):
            return [f"{column}:{kind}" for column, kind in value.items()]
        return value

    @field_validator("types")
    @classmethod
    def _column_and_type(cls, entries: list[str]) -> list[str]:
        for entry in entries:
            column, _, kind = entry.rpartition(":")
            if not column or kind not in get_args(ColumnType):
                raise ValueError("write COLUMN:TYPE, with numeric, categorical, datetime or text")
        return entries

    def only_options(self) -> "ReadOptions":
        """A copy without the fields of a subclass."""
        return ReadOptions(**self.model_dump(include=set(ReadOptions.model_fields)))


class Reading(BaseModel):
    """How a file was read."""

    format: FileFormat = Field(description="The kind of file.")
    compression: Literal["gzip", "zip"] | None = Field(
        default=None, description="How it was packed, if at all."
    )
    encoding: str | None = Field(
        default=None, description="The encoding, if it is text.", examples=["utf-8"]
    )
    delimiter: str | None = Field(
        default=None, description="What separates its cells, if it is text.", examples=[","]
    )
    decimal: DecimalMark = Field(default=".", description="The decimal mark of its numbers.")
    header: bool = Field(default=True, description="Whether its first row held the names.")
    skip_rows: int = Field(default=0, description="How many rows lay above the table.")
    skip_footer: int = Field(default=0, description="How many rows lay below the table.")
    sheet: str | None = Field(default=None, description="The sheet that was read.")
    sheets: list[str] = Field(default=[], description="All the workbook's sheets.")
    columns: list[ColumnFormat] = Field(
        default=[], description="How each column's cells were read."
    )


class GapPattern(BaseModel):
    missing: list[str] = Field(description="The columns that these rows lack.")
    count: int = Field(description="How many rows lack exactly those.")


class Overlap(BaseModel):
    """For each pair of columns with gaps, how many rows have both."""

    columns: list[str] = Field(description="Up to 100 columns, those with the most gaps.")
    counts: list[list[int]] = Field(description="A square matrix, in the order of `columns`.")


class GapMatrix(BaseModel):
    """Where the gaps lie, in evenly spaced rows."""

    rows: list[int] = Field(description="The rows shown, counted from 1.")
    gaps: list[str] = Field(description="For each row, a character a column: 1 is a gap.")


class Profile(BaseModel):
    n_rows: int = Field(description="How many rows the table has.")
    n_complete_rows: int = Field(description="How many rows have no gap.")
    missing_share: float = Field(description="The share of all cells that are gaps.")
    columns: list[ColumnProfile] = Field(description="Each column's gaps and statistics.")
    n_patterns: int = Field(description="How many different patterns of gaps occur.")
    patterns: list[GapPattern] = Field(description="The commonest patterns.")
    overlap: Overlap = Field(description="How often columns are observed together.")
    matrix: GapMatrix = Field(description="Where the gaps lie.")
    preview: list[list[float | str | None]] = Field(
        description="The first rows, in the order of `columns`."
    )
