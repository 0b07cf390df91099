"""Filling a table that has no target, and drawing conclusions from one that has gaps."""
