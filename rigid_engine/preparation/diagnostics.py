"""Moved to `rigid_engine.checks`."""

from rigid_engine.checks.diagnostics import diagnose

__all__ = ["diagnose"]
