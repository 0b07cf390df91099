"""A cheap E-step for wide tables whose many gaps fall independently.

There every row has a large pattern of its own, and the exact step factors each: about m³ operations
for m gaps. This one takes a few products of the table with a p x p matrix.

- The fills of all rows are found at once, by conjugate gradients from the last step's fills.
- A row's gap covariance is (Λ + D)⁻¹, where the diagonal D is 0 at a gap and infinite elsewhere.
  Its average over independent gaps is close to (Λ + S)⁻¹ for one self-consistent diagonal S: the
  coherent potential approximation of random matrix theory. One row's departure from the average
  has 1/p of the variance that sampling that row adds anyway.

Only the moments are estimated this way. The fit and its predictions use exact factors.
"""

from typing import Self

import numpy as np
from numpy.typing import NDArray

from rigid_engine.arrays import FloatArray
from rigid_engine.gaps.conditioning import factorise, fill, invert
from rigid_engine.moments.gaussian import Moments
from rigid_engine.preparation.blocks import Block, Blocks
from rigid_engine.preparation.design import ignoring_target
from rigid_engine.preparation.few_gaps import FewGaps
from rigid_engine.preparation.sums import RowSums

# Below this width the average is too rough, and the exact step cheap enough.
_FEWEST_GAPPED_TERMS = 100
# The exact step must cost this many products of the table with a matrix.
_WORTHWHILE_PRODUCTS = 3
# With more rows a term, sampling error falls to the size of the approximation's own.
_MOST_ROWS_A_TERM = 40
# Gaps count as independent while their correlations stay near what chance gives: each within so
# many standard errors, and all together within this factor of the Marchenko–Pastur edge.
_STANDARD_ERRORS, _EDGE_FACTOR = 6.5, 1.25
# Rare gaps coincide by chance and matter little, so they are measured on at least this variance.
_LEAST_GAP_VARIANCE = 0.1
# Conjugate gradients stop when a step gains less than this deviance for each gap.
_FILL_TOLERANCE = 1e-4
_MOST_FILL_STEPS = 100
_FIRST_ROUNDS, _LATER_ROUNDS = 5, 2


def is_costly(blocks: Blocks) -> bool:
    """Whether factoring every pattern takes much longer than conjugate gradients do."""
    if blocks.width < _FEWEST_GAPPED_TERMS:
        return False
    sizes = np.concatenate([np.diff(block.patterns.gap_starts) for block in blocks])
    return bool(np.sum(sizes**3.0) > _WORTHWHILE_PRODUCTS * blocks.n_rows * blocks.width**2)


def filled_sums(blocks: Blocks, moments: Moments) -> RowSums:
    """The sums of rows filled without their target, as by a `Design`. Gap covariance may be 0."""
    mean, precision = ignoring_target(moments)
    if is_costly(blocks):
        return ScatteredRows(blocks).filled(mean, precision)
    if few_gaps := FewGaps.if_suitable(blocks):
        return few_gaps.expect(mean, precision)

    def exactly(block: Block) -> RowSums:
        fill(block.values, precision, block.patterns, factorise(precision, block.patterns), mean)
        return RowSums.of(block.values, block.weights)

    return blocks.sum(exactly)


class ScatteredRows:
    """The rows of some blocks as one array, with the fills and the potential of the last step."""

    def __init__(self, blocks: Blocks) -> None:
        self._values = np.concatenate([block.values for block in blocks])
        self._is_gap = np.concatenate([block.missing for block in blocks]).astype(np.float32)
        self._weights = np.concatenate([block.row_weights for block in blocks])
        self._is_weighted = blocks[0].weights is not None
        self._gap_shares = self._weights @ self._is_gap / blocks.weight
        self._potential: FloatArray | None = None

    @classmethod
    def if_suitable(cls, blocks: Blocks) -> Self | None:
        """None unless the approximation is both accurate and much cheaper for these rows."""
        is_short = blocks.n_rows <= _MOST_ROWS_A_TERM * blocks.width
        return (
            cls(blocks) if is_short and is_costly(blocks) and _fall_independently(blocks) else None
        )

    def expect(self, mean: FloatArray, precision: FloatArray) -> RowSums:
        """The E-step."""
        return self.filled(mean, precision, self._gap_covariance(precision))

    def filled(
        self, mean: FloatArray, precision: FloatArray, gap_covariance: FloatArray | None = None
    ) -> RowSums:
        """The sums of the rows, with each gap at its conditional mean."""
        # On a unit diagonal the iteration needs no other preconditioner, nor double precision.
        diagonal = precision.diagonal()
        scale = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
        matrix = (precision / scale / scale[:, None]).astype(np.float32)
        start = ((self._values - mean) * scale).astype(np.float32)
        self._values += self._descend(start, matrix) / scale
        return RowSums.of(
            self._values, self._weights if self._is_weighted else None, gap_covariance
        )

    def _descend(
        self, rows: NDArray[np.float32], matrix: NDArray[np.float32]
    ) -> NDArray[np.float32]:
        """The change in each row's gaps that minimises its quadratic form."""
        enough = _FILL_TOLERANCE * self._gap_shares.sum() * self._weights.sum()
        tiny = np.finfo(np.float32).tiny
        residual = -(rows @ matrix) * self._is_gap
        direction, change = residual.copy(), np.zeros_like(rows)
        squares = np.vecdot(residual, residual)
        for _ in range(_MOST_FILL_STEPS):
            curvature = direction @ matrix
            curvature *= self._is_gap
            length = squares / np.maximum(np.vecdot(direction, curvature), tiny)
            change += length[:, None] * direction
            if self._weights @ (length * squares) < enough:
                break
            curvature *= length[:, None]
            residual -= curvature
            last, squares = squares, np.vecdot(residual, residual)
            direction *= (squares / np.maximum(last, tiny))[:, None]
            direction += residual
        return change

    def _gap_covariance(self, precision: FloatArray) -> FloatArray:
        """The sum of the rows' conditional covariances.

        A term that is missing in a share q of the rows has the average variance q/a, where a is
        its precision given the other terms' potentials. That is 1/(a + S) for S = a(1 − q)/q.
        """
        gapped = np.ix_(*2 * [self._gap_shares > 0])
        among_gaps, shares = precision[gapped], self._gap_shares[self._gap_shares > 0]
        odds = np.maximum(1 - shares, 0.0) / shares
        rounds = _FIRST_ROUNDS if self._potential is None else _LATER_ROUNDS
        potential = among_gaps.diagonal() * odds if self._potential is None else self._potential
        for _ in range(rounds):
            average, _ = invert(among_gaps + np.diag(potential))
            potential = (1 / average.diagonal() - potential) * odds
        self._potential = potential
        total = np.zeros_like(precision)
        total[gapped] = self._weights.sum() * average
        return total


def _fall_independently(blocks: Blocks) -> bool:
    masks = np.concatenate([block.patterns.masks for block in blocks])
    weights = np.concatenate([block.pattern_weights for block in blocks]) / blocks.weight
    shares = weights @ masks
    n_patterns = 1 / (weights @ weights)  # As many of equal weight would vary as much.
    if min(np.count_nonzero(shares), n_patterns) < _FEWEST_GAPPED_TERMS:
        return False
    spread = np.sqrt(np.maximum(shares * (1 - shares), _LEAST_GAP_VARIANCE))
    scaled = ((masks - shares) / spread * np.sqrt(weights)[:, None]).astype(np.float32)
    correlation = scaled.T @ scaled
    if np.abs(np.triu(correlation, 1)).max() > _STANDARD_ERRORS / np.sqrt(n_patterns):
        return False
    highest = np.linalg.eigvalsh(correlation)[-1]
    return bool(highest < _EDGE_FACTOR * (1 + np.sqrt(len(shares) / n_patterns)) ** 2)
