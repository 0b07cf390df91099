"""Completed tables that differ as much as the truth may differ from them: multiple imputation."""

from collections.abc import Sequence

import numpy as np

from rigid_engine.arrays import FloatArray
from rigid_engine.completion.cells import Cells, ColumnCells
from rigid_engine.completion.copula import Copula
from rigid_engine.completion.kernels import add_noise
from rigid_engine.completion.normal import blocks_of
from rigid_engine.gaps.conditioning import factorise, fill, invert

# The joint draw is already right for the columns with no ties. These let the others settle.
_SWEEPS = 2
# EM starts from the usual estimate, so stopping early would make the draws too alike.
_TOLERANCE = 1e-3


def redraw_parameters(
    copula: Copula, training: Cells, columns: Sequence[int], rng: np.random.Generator
) -> Copula:
    """The copula refitted under random weights: a bootstrap in which no rare level is lost."""
    weights = rng.exponential(size=len(training))
    weights /= weights.mean()
    refitted = copula.fit(training, tolerance=_TOLERANCE, weights=weights)
    return refitted.linked(training, columns, weights)


def draw_cells(copula: Copula, cells: Cells, rng: np.random.Generator) -> FloatArray:
    """(n, c) the codes, with a draw in each gap of the columns that the copula can fill.

    All of a row's gaps are drawn together from the joint normal. Each is then drawn again as a
    possible value of its column, given the whole rest of the row.
    """
    mean, precision = copula.moments.mean, copula.moments.precision
    terms, codes = copula.terms(cells), cells.codes.copy()
    for block in blocks_of(terms):
        factors = factorise(precision, block.patterns)
        fill(block.values, precision, block.patterns, factors, mean)
        add_noise(block.values, block.patterns, factors, rng)
        terms[block.rows] = block.values - mean

    for j in list(copula.links) * _SWEEPS:
        margin, span = copula.margins[j], copula.spans[j]
        rows = np.flatnonzero(np.isnan(cells.codes[:, j]))
        own = precision[span, span].copy()
        residuals = terms[rows] @ (precision[:, span] @ invert(own)[0])
        evidence = copula.evidence(j, mean[span] + terms[rows, span] - residuals, own[None])
        belief = margin.belief(evidence, copula.links[j])
        codes[rows, j] = margin.draw(belief, cells.column(j).take(rows), rng)
        terms[rows, span] = margin.terms(ColumnCells(codes[rows, j])) - mean[span]
    return codes
