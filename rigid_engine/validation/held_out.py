"""What a model of any kind made of the rows that its folds held out."""

from dataclasses import dataclass

import numpy as np

from rigid_engine.arrays import FloatArray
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

    def by_row(self, n_rows: int) -> FloatArray:
        """(n,) each row's prediction by the first fold that held it out; NaN if none did."""
        rows, firsts = np.unique(self.splits.held_out, return_index=True)
        predictions = np.full(n_rows, np.nan)
        predictions[rows] = self.predictions[firsts]
        return predictions
