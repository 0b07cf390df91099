"""What validation taught a model about its own errors. `rigid_engine.intervals` learns it."""

from rigid_engine.calibration.interval import HalfWidth, Interval
from rigid_engine.calibration.table import LEAST_OUTLIER_DISTANCE, Calibration

__all__ = ["LEAST_OUTLIER_DISTANCE", "Calibration", "HalfWidth", "Interval"]
