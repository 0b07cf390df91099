"""Learning a model's intervals from its errors on held-out rows."""

from rigid_engine.intervals.calibrating import calibrate

__all__ = ["calibrate"]
