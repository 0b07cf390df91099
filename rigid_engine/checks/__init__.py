"""Checks of the data and of the fit, which become warnings."""
