"""What a model of any kind made of the rows that its folds held out."""

from dataclasses import dataclass

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.model import Fold, Model
from rigid_engine.splits import Splits


@dataclass(frozen=True, eq=False)
class HeldOut:
    """The model of each fold, and its predictions for that fold's test rows.

    Attributes:
        predictions: In the target's units, and in the order of `splits.held_out`.
    """

    splits: Splits
    models: list[Model]
    predictions: FloatArray

    @property
    def folds(self) -> list[Fold]:
        pairs = zip(self.models, self.splits, strict=True)
        return [Fold(model, split.test) for model, split in pairs]

    def distinct(self) -> tuple[IntArray, FloatArray]:
        """The rows that were held out, ascending, and each one's prediction by its first fold."""
        rows, firsts = np.unique(self.splits.held_out, return_index=True)
        return rows, self.predictions[firsts]

    def by_row(self, n_rows: int) -> FloatArray:
        """(n,) the predictions of `distinct`, with NaN for a row that no fold held out."""
        rows, found = self.distinct()
        predictions = np.full(n_rows, np.nan)
        predictions[rows] = found
        return predictions
