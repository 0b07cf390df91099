"""Completing a table: filling all its gaps, with no target and no stored model."""
