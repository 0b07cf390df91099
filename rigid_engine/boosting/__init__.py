"""Gradient-boosted trees on top of the additive model. LightGBM grows them, and nothing more."""
