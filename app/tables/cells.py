"""Moved to `rigid_engine.encoding.cells.parsing`."""

from rigid_engine.encoding.cells.parsing import EXACT_INTEGERS, BadCell

__all__ = ["EXACT_INTEGERS", "BadCell"]
