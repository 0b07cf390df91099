"""Moved to `rigid_engine.encoding.notices`."""

from rigid_engine.encoding.notices import Notice

__all__ = ["Notice"]
