"""What rows with gaps tell about a regression, by the missing-information principle.

The rows z̃ = (terms, target, 1) are normal, and centred at their estimated mean. A change of the
natural parameters is a symmetric matrix A, which adds z̃ᵀAz̃ to a row's log-density. The information
in the seen cells is that of complete rows less what the gaps hide (Louis, 1982). It has about p⁴/4
entries, so it is never formed: conjugate gradients need only its product with a matrix.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from rigid_engine.arrays import FloatArray
from rigid_engine.completion.kernels import hidden_products
from rigid_engine.gaps.conditioning import factorise, fill
from rigid_engine.moments.gaussian import Moments
from rigid_engine.preparation.blocks import Blocks
from rigid_engine.threads import parallel_map, parallel_sum

# On the squared residual. What is left adds at most this, over the share of the information that
# is seen in its direction, to the relative variance.
_TOLERANCE = 1e-6
_MOST_STEPS = 150


@dataclass(frozen=True)
class Uncertainty:
    """Of one estimate, before any correction for the degrees of freedom.

    Attributes:
        variance: Under the normal model.
        missing_information: The share of the variance that complete rows would remove.
        direction: The A whose statistic is each row's influence on the estimate.
    """

    variance: float
    missing_information: float
    direction: FloatArray


class Information:
    """The observed information of the rows in `blocks`, at the moments that maximise them."""

    def __init__(self, blocks: Blocks, moments: Moments) -> None:
        self._blocks = blocks
        self._weight = blocks.weight
        self._second_moments = block_diag(moments.covariance, 1.0)
        self._inverse = block_diag(moments.precision, 1.0)
        self._factors = [factorise(moments.precision, block.patterns) for block in blocks]
        self._filled = []
        for block, factors in zip(blocks, self._factors, strict=True):
            fill(block.values, moments.precision, block.patterns, factors, moments.mean)
            centred = block.values - moments.mean
            self._filled.append(np.column_stack([centred, np.ones(len(centred))]))

    def uncertainty(self, left: FloatArray, right: FloatArray) -> Uncertainty | None:
        """Of an estimate that moves by leftᵀ(dM)right with the second moments M of the rows.

        None if the seen cells do not determine it.
        """
        gradient = np.outer(left, right)
        residual = _sandwich(self._second_moments, gradient + gradient.T)
        search = self._precondition(residual)
        complete = size = float(np.vdot(residual, search))
        direction, variance = np.zeros_like(search), 0.0
        for _ in range(_MOST_STEPS):
            product = self._product(search)
            curvature = float(np.vdot(search, product))
            if not curvature > 0:
                return None
            direction += size / curvature * search
            residual -= size / curvature * product
            variance += size**2 / curvature
            preconditioned = self._precondition(residual)
            last, size = size, float(np.vdot(residual, preconditioned))
            if size < _TOLERANCE * variance:
                return Uncertainty(variance, max(1 - complete / variance, 0.0), direction)
            search = preconditioned + size / last * search
        return None

    def influences(self, direction: FloatArray) -> FloatArray:
        """(n,) how far each row moves the estimate, in the order of the rows' own table."""
        influences = np.empty(sum(map(len, self._filled)))
        average = np.vdot(direction, self._second_moments)

        def of_block(index: int) -> None:
            block, filled = self._blocks[index], self._filled[index]
            statistic = np.einsum("ij,ij->i", filled @ direction, filled)
            statistic += self._hidden(direction, index)[1]
            influences[block.rows] = block.row_weights * (statistic - average)

        parallel_map(of_block, range(len(self._blocks)))
        return influences

    def _product(self, direction: FloatArray) -> FloatArray:
        hidden = parallel_sum(lambda i: self._hidden(direction, i)[0], range(len(self._blocks)))
        return 2 * self._weight * _sandwich(self._second_moments, direction) - hidden - hidden.T

    def _precondition(self, residual: FloatArray) -> FloatArray:
        """Divide by the information of complete rows."""
        return _sandwich(self._inverse, residual) / (2 * self._weight)

    def _hidden(self, direction: FloatArray, index: int) -> tuple[FloatArray, FloatArray]:
        block, filled = self._blocks[index], self._filled[index]
        return hidden_products(
            direction, filled, block.row_weights, block.patterns, self._factors[index]
        )


def _sandwich(bread: FloatArray, filling: FloatArray) -> FloatArray:
    product = bread @ filling @ bread
    product = (product + product.T) / 2
    product[-1, -1] = 0.0  # The constant's square is no parameter.
    return product
