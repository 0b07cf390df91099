"""Moved to `rigid_engine.encoding.features`."""

from rigid_engine.encoding.features import Cell, Feature

__all__ = ["Cell", "Feature"]
