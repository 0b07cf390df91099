"""How much each kind of warning matters, and the order in which warnings are shown.

Datasets, fits and predictions all rank their warnings here. docs/warnings.md explains each code.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Literal, Protocol, TypeVar

from rigid_engine.names import listed

Severity = Literal["high", "medium", "low"]

DESCRIPTION = (
    "`high`: the result, or its stated error, may well be wrong. `medium`: check this. "
    "`low`: routine."
)

# Worst first, within each severity too.
CODES: dict[Severity, tuple[str, ...]] = {
    "high": (
        "restates_target",
        "id_as_feature",
        "looks_ordered",
        "looks_grouped",
        "errors_wander",
        "wild_value",
        "likely_sentinel",
        "summary_rows",
        "informative_gaps",
        "training_dataset",
        "outlying_rows",
        "not_converged",
    ),
    "medium": (
        "drift",
        "known_levels_only",
        "auto_would_gain",
        "impossible_predictions",
        "impossible_value",
        "too_many_terms",
        "small_effective_sample",
        "never_observed_together",
        "stopped_early",
        "not_tuned",
        "inference_doubtful",
        "inference_unavailable",
        "terms_aliased",
        "poor_fills",
        "no_interval",
        "absent_columns",
        "unseen_level",
        "not_imputed",
        "percent_scale",
        "id_predicts_target",
        "likely_codes",
        "partly_labelled",
        "one_column",
        "total_rows",
        "unreadable_cells",
        "ambiguous_decimal",
        "ambiguous_dates",
        "stray_quotes",
        "short_rows",
        "mixed_encoding",
        "guessed_encoding",
        "no_header",
        "guessed_header",
        "skipped_rows",
        "skipped_footer",
        "other_sheets",
        "skipped_keys",
        "serial_dates",
        "mixed_time_zones",
        "read_as_labels",
        "marker_as_gap",
        "marker_as_level",
        "similar_levels",
    ),
    "low": (
        "no_target",
        "impossible_fills",
        "columns_left_out",
        "id_column",
        "text_column",
        "rows_without_target",
        "empty_rows",
        "empty_column",
        "constant_column",
        "collinear_columns",
        "levels_pooled",
        "merged_levels",
        "unit_removed",
        "repeated_header",
        "renamed_columns",
        "row_names",
        "columns_renamed",
        "ignored_params",
        "draws_use_copula",
        "sampled_profile",
    ),
}
_SEVERITIES = {code: severity for severity, codes in CODES.items() for code in codes}
_RANKS = {code: rank for rank, code in enumerate(_SEVERITIES)}
_UNLISTED_RANK = _RANKS[CODES["low"][0]] - 0.5
# More warnings of one kind than this become one.
_MOST_ALIKE: dict[Severity, int] = {"high": 5, "medium": 3, "low": 1}


class AnyWarning(Protocol):
    """A `FitWarning` or a `Notice`."""

    def __init__(self, *, code: str, message: str, columns: list[str]) -> None: ...
    @property
    def code(self) -> str: ...
    @property
    def message(self) -> str: ...
    @property
    def columns(self) -> list[str]: ...


W = TypeVar("W", bound=AnyWarning)


def severity_of(code: str) -> Severity:
    """A code that is not listed, as from a later release, is one to check."""
    return _SEVERITIES.get(code, "medium")


def ranked(warnings: Iterable[W]) -> list[W]:
    """Worst first, without repeats, and with a kind that many columns have said once."""
    kinds: dict[str, dict[str, W]] = defaultdict(dict)
    for warning in warnings:
        kinds[warning.code].setdefault(warning.message, warning)
    codes = sorted(kinds, key=lambda code: _RANKS.get(code, _UNLISTED_RANK))
    return [warning for code in codes for warning in _merged(list(kinds[code].values()))]


def _merged(alike: list[W]) -> Iterator[W]:
    most = _MOST_ALIKE[severity_of(alike[0].code)]
    yield from [warning for warning in alike if not warning.columns][: _MOST_ALIKE["high"]]
    named = [warning for warning in alike if warning.columns]
    if len(named) <= most:
        yield from named
        return
    first = named[0]
    columns = list(dict.fromkeys(name for warning in named for name in warning.columns))
    others = [name for name in columns if name not in first.columns]
    message = f"{first.message} The like holds for {listed(others)}." if others else first.message
    yield type(first)(code=first.code, message=message, columns=columns)
