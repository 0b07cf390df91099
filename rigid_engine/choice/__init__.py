"""Trying the kinds of model on the same folds, and choosing or blending among them."""
