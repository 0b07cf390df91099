"""Moved to `rigid_engine.encoding.matching`."""

from rigid_engine.encoding.matching import Names, named_twice

__all__ = ["Names", "named_twice"]
