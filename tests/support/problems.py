"""Seeded training tables, and the engine's intermediate forms of them."""

import numpy as np

from rigid_engine.moments.gaussian import Moments
from rigid_engine.preparation.blocks import Table
from rigid_engine.preparation.design import Design
from rigid_engine.preparation.standardisation import Standardisation


def random_moments(p, seed=0):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(p, p)) / np.sqrt(p)
    return Moments(0.3 * rng.normal(size=p), root @ root.T + 0.2 * np.eye(p))


def linear_table(n, p, rate=0.3, n_patterns=None, noise=0.5, seed=0):
    """Rows from `random_moments(p, seed)`, with gaps at random or in a few patterns."""
    moments, rng = random_moments(p, seed), np.random.default_rng(seed + 1)
    X = rng.multivariate_normal(moments.mean, moments.covariance, n, method="cholesky")
    y = 0.4 + X @ rng.normal(size=p) / np.sqrt(p) + noise * rng.normal(size=n)
    masks = rng.random((n_patterns or n, p)) < rate
    masks[masks.all(axis=1), 0] = False
    return np.where(masks[np.arange(n) % len(masks)], np.nan, X), y


def blocks_of(X, y, at_least=1, weights=None):
    """Blocks that keep the units of X and y."""
    unchanged = Standardisation(np.zeros(X.shape[1]), np.ones(X.shape[1]), 0.0, 1.0)
    return Table(X, y, np.isnan(X), unchanged, weights).blocks(np.arange(len(X)), at_least)


def design_of(X, y, moments, at_least=1, store_factors=True, weights=None):
    return Design.build(blocks_of(X, y, at_least, weights), moments, store_factors)


def schur(moments, row):
    """The textbook conditional mean and covariance of a row's gaps."""
    gaps, seen, covariance = np.isnan(row), ~np.isnan(row), moments.covariance
    gain = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[np.ix_(seen, gaps)]).T
    return (
        moments.mean[gaps] + gain @ (row - moments.mean)[seen],
        covariance[np.ix_(gaps, gaps)] - gain @ covariance[np.ix_(seen, gaps)],
    )
