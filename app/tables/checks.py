"""Moved to `rigid_engine.encoding.notices`."""

from rigid_engine.encoding.notices import condensed

__all__ = ["condensed"]
