"""Moved to `rigid_engine.names`."""

from rigid_engine.names import closest, counted, listed, name_key, quoted, tidy

__all__ = ["closest", "counted", "listed", "name_key", "quoted", "tidy"]
