"""Where a pickle from 0.1.0 looks for `Calibration`."""

from rigid_engine.calibration import Calibration, HalfWidth

__all__ = ["Calibration", "HalfWidth"]
