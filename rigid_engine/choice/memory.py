"""The memory that the models beyond the linear need, on top of the linear fit's."""

from rigid_engine.choice.policy import (
    ENOUGH_HELD_OUT,
    FEWEST_FOLDS,
    MOST_MIXTURE_TERMS,
    most_final_rows,
)
from rigid_engine.preparation.shape import Shape
from rigid_engine.settings import FitSettings
from rigid_engine.validation.policy import sample_size

# The regression that finds the curves has up to about a thousand terms, whatever the table.
_CURVES_BYTES = 128 * 2**20
# LightGBM and what it imports, and the trees of every fold.
_TREES_BYTES = 256 * 2**20
# For each cell that a fold or the final model learns from: its code, its first fill and its terms,
# and for trees their inputs, with those of the blanked copy.
_CURVES_BYTES_A_CELL, _TREES_BYTES_A_CELL = 70, 50
# A column becomes about this many terms.
_TERMS_A_COLUMN = 2


def may_try_mixture(n_terms: int, settings: FitSettings) -> bool:
    """Whether the fit may search for a mixture that `components` did not ask for."""
    return settings.model == "auto" and settings.components == 1 and n_terms <= MOST_MIXTURE_TERMS


def richer_bytes(shape: Shape, settings: FitSettings) -> float:
    """Every term is counted as a column, which errs on the high side for categories."""
    if settings.model == "linear":
        return 0
    trees, sampled = settings.model != "additive", sample_size(shape)
    n_folds = min(settings.cv, max(FEWEST_FOLDS, ENOUGH_HELD_OUT * settings.cv // sampled + 1))
    final = min(shape.n_rows, most_final_rows(shape.n_terms))
    learned = max(n_folds * sampled, final)  # The folds' rows are freed before the final fit.
    a_cell = _CURVES_BYTES_A_CELL + trees * _TREES_BYTES_A_CELL
    gaps = _TERMS_A_COLUMN * shape.missing_share * shape.n_terms
    factors = 8 * min(learned, max(n_folds, 1) * shape.n_patterns) * gaps * (gaps + 2) / 2
    matrices = 12 * (n_folds + 1) * shape.matrix_bytes
    codes = 2 * 8 * shape.n_rows * shape.n_terms
    fixed = _CURVES_BYTES + trees * _TREES_BYTES
    return fixed + codes + learned * shape.n_terms * a_cell + factors + matrices
