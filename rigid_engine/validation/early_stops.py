"""Telling the user of the inner loops that ran out of iterations."""

from dataclasses import dataclass

from rigid_engine.report import FitWarning
from rigid_engine.solvers.solver import LOOSE_TOLERANCE


@dataclass(frozen=True)
class EarlyStops:
    """The loops of one fit that hit their cap. The final solve has a status of its own.

    Attributes:
        final_moments: Whether EM did on the whole table.
        fold_moments: In how many folds EM did.
        fold_gaps: The duality gap of each solve in a fold that did.
    """

    final_moments: bool = False
    fold_moments: int = 0
    fold_gaps: tuple[float, ...] = ()

    def warnings(self) -> list[FitWarning]:
        found = []
        if self.final_moments or self.fold_moments:
            places = ["on the whole table"] * self.final_moments
            places += [f"in {self.fold_moments} of the folds"] * (self.fold_moments > 0)
            found.append(
                f"EM reached its iteration cap {' and '.join(places)} while the moments were still "
                "moving, so filled values may be a little off. This happens when some columns are "
                'rarely seen together: leave out the rarest, or try covariance="pairwise".'
            )
        if self.fold_gaps:
            found.append(
                f"{len(self.fold_gaps)} of the folds' solves reached their iteration cap, with a "
                f"duality gap of up to {max(self.fold_gaps):.2g} where {LOOSE_TOLERANCE:g} was "
                "wanted, so the validation error and the choice of gamma may be a little off. A "
                "larger alpha makes them converge sooner."
            )
        return [FitWarning("stopped_early", " ".join(found))] if found else []
