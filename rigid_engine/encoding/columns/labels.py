"""Columns of labels: categories and free text."""

import re
from collections import defaultdict

import polars as pl

from rigid_engine.encoding.cells.markers import LIKELY, WORDS, is_usual_marker
from rigid_engine.encoding.cells.parsing import Cells, convert
from rigid_engine.encoding.columns.guesses import Column
from rigid_engine.encoding.schemas import ColumnFormat, ColumnType
from rigid_engine.names import level_key, listed, name_key, truth

# Labels that seldom repeat are text, once there are more of them than this.
_MOST_RARE_LEVELS = 20
TOTAL = re.compile(
    r"(grand |sub)?totals?|sum|gesamt|summe|totaa?le?|somme|suma|итого|合[计計]|합계"
)
_COUNTRY_CODE = re.compile(r"[A-Z]{2}")


def read_levels(cells: Cells, base: ColumnFormat, kind: ColumnType | None) -> Column:
    """The column with one spelling for each level."""
    text = cells.as_text()
    if kind is None:
        kind = "text" if seldom_repeat(text.drop_nulls()) else "categorical"
    format = base.model_copy(update={"type": kind}, deep=True)
    if kind == "text":
        return Column(convert(cells, format)[0], format)

    spellings = {cell.strip() for cell in text.unique().to_list() if cell} - {""}
    settled = set(map(name_key, base.missing_values + base.keep_values))
    labels = {cell for cell in spellings if not is_usual_marker(cell)}
    labels -= set(base.missing_values)
    format.yes_no = _is_yes_no(labels)
    doubtful = {cell for cell in spellings & (LIKELY | WORDS) if name_key(cell) not in settled}
    if format.yes_no:
        doubtful.clear()
    kept = {cell for cell in doubtful if cell in WORDS or _belongs(cell, labels)}
    format.keep_values += sorted(kept - WORDS)

    values, merged = _one_spelling(convert(cells, format)[0], format)
    if format.order:
        spelling = {level_key(level): level for level in values.drop_nulls().unique()}
        keys = dict.fromkeys(map(level_key, format.order))
        format.order = [spelling[key] for key in keys if key in spelling]
    column = Column(values, format)
    if kept:
        remedy = f"If it means missing, set `missing_values={format.name}:{min(kept)}`."
        column.note("marker_as_level", f"has {listed(sorted(kept))}, read as a level. {remedy}")
    if lost := doubtful - kept:
        remedy = f"If it is a level, set `keep_values={format.name}:{min(lost)}`."
        column.note("marker_as_gap", f"has {listed(sorted(lost))}, read as missing. {remedy}")
    if merged and not format.yes_no:
        remedy = "If they differ, rename one."
        column.note("merged_levels", f"has {listed(merged[0])}, read as one level. {remedy}")
    if totals := sorted(label for label in labels if TOTAL.fullmatch(label.lower())):
        remedy = "If those rows sum up others, remove them."
        column.note("total_rows", f"has {listed(totals)} among the data. {remedy}")
    if alike := _alike(labels):
        remedy = "If they are one, correct the file."
        column.note("similar_levels", f"has {listed(alike)}, read as two levels. {remedy}")
    return column


def level_counts(values: pl.Series) -> list[tuple[str, int]]:
    """Each level with its count, the commonest first, and alphabetically among equals."""
    counts = (row for row in values.alias("level").value_counts().rows() if row[0] is not None)
    return sorted(counts, key=lambda pair: (-pair[1], pair[0]))


def seldom_repeat(labels: pl.Series) -> bool:
    """Whether they are free text or ids, rather than the levels of a category."""
    return labels.n_unique() > max(len(labels) / 2, _MOST_RARE_LEVELS)


def _is_yes_no(labels: set[str]) -> bool:
    if len(labels) > _MOST_RARE_LEVELS or any(truth(label) is None for label in labels):
        return False
    keys = set(map(level_key, labels))
    # Alone, T or N may be a letter like any other; and F beside N is not two ways to say no.
    has_words = bool(keys & {"yes", "no"})
    return has_words or keys in ({"y", "n"}, {"t", "f"})


def _belongs(marker: str, labels: set[str]) -> bool:
    """Whether a usual marker is of a kind with the other levels: NA with FR and DE, - with +."""
    if marker == "NA":
        return len(labels) > 1 and all(_COUNTRY_CODE.fullmatch(label) for label in labels)
    return marker in ("-", "--") and "+" in labels


def _alike(labels: set[str]) -> list[str]:
    """Two labels that differ only by a stop or the like at the end."""
    for label in sorted(label for label in labels if label[-1] in ".,;:!"):
        if label[:-1] in labels:
            return [label[:-1], label]
    return []


def _one_spelling(values: pl.Series, format: ColumnFormat) -> tuple[pl.Series, list[list[str]]]:
    """Give each level its commonest spelling. Also returns the spellings that were joined."""
    groups: defaultdict[object, list[str]] = defaultdict(list)
    for level, _ in level_counts(values):
        groups[truth(level) if format.yes_no else level_key(level)].append(level)
    merged = [group for group in groups.values() if len(group) > 1]
    if merged:
        values = values.replace({other: group[0] for group in merged for other in group[1:]})
    return values, merged
