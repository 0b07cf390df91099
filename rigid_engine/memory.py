"""How much memory a whole fit needs."""

from dataclasses import replace

from rigid_engine.choice.memory import may_try_mixture, richer_bytes
from rigid_engine.preparation.shape import Shape
from rigid_engine.settings import FitSettings
from rigid_engine.validation.policy import affordable_folds, is_deep, sample_size

_FIXED_BYTES = 96 * 2**20
# Copies of a p x p matrix in EM and its acceleration.
_MATRICES = 48
# The search over mixtures limits the size of its candidates.
_AUTO_MIXTURE_BYTES = 160 * 2**20


def estimate_memory(
    n_rows: int,
    n_terms: int,
    missing_share: float,
    n_patterns: int,
    settings: FitSettings,
    *,
    rarest: int | None = None,
    random_folds: bool = True,
) -> int:
    """Peak bytes of a fit, its (n_rows, n_terms) input included. It errs on the high side.

    `rarest` is how many rows have the term that fewest have; by default gaps are taken as even.
    `random_folds` is false where the rows have groups, an order or splits of the caller's.
    """
    shape = Shape(n_rows, n_terms, missing_share, n_patterns)
    n_values = n_rows * (1 - missing_share) if rarest is None else rarest
    shared = random_folds and is_deep(n_values, n_terms)
    table = 8 * n_rows * (n_terms + 1)
    # A second table, for the copy that is made when rows are set aside or thresholded.
    linear = 2 * table + shape.design_bytes(settings) + _MATRICES * shape.matrix_bytes
    validation = _validation_bytes(shape, shared, settings)
    # Validation's copies are freed before curves or trees are begun.
    largest_stage = max(validation, richer_bytes(shape, settings))
    return int(_FIXED_BYTES + linear + largest_stage + _mixture_bytes(shape, settings))


def _validation_bytes(shape: Shape, shared: bool, settings: FitSettings) -> float:
    if not settings.cv:
        return 0
    n_rows = sample_size(shape)
    if not shared:
        n_folds = min(settings.cv, n_rows, affordable_folds(shape, settings))
        # Choosing the prior compares two sets of folds.
        return 2 * n_folds * shape.of_sample(n_rows).fold_bytes(settings)
    sample = replace(shape, n_rows=n_rows, n_patterns=min(n_rows, settings.cv * shape.n_patterns))
    state = 8 * (n_rows + sample.n_patterns * shape.missing_share * shape.n_terms)
    return sample.design_bytes(settings) + settings.cv * (state + shape.fold_matrix_bytes)


def _mixture_bytes(shape: Shape, settings: FitSettings) -> float:
    components = "auto" if may_try_mixture(shape.n_terms, settings) else settings.components
    if components == 1:
        return 0
    tables = 3 * 8 * shape.n_rows * (shape.n_terms + 1)
    if components == "auto":
        return tables + _AUTO_MIXTURE_BYTES
    return tables + components * shape.matrix_bytes * (10 + 6 * settings.cv)
