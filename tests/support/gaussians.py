"""Models built from random moments, and the textbook formulas to check their predictions by."""

import numpy as np
from scipy.special import softmax
from scipy.stats import multivariate_normal

from rigid_engine.intervals import calibrate
from rigid_engine.layout import Layout
from rigid_engine.model import Component, Fold, Model

# The number of components in each member.
SHAPES = {"single": (1,), "mixture": (3,), "average": (1, 2, 3)}


def random_model(members=(1,), n_terms=5, seed=0, layout=None):
    """Terms in very different units, so that a slip in standardisation shows."""
    rng = np.random.default_rng(seed)
    units = 10.0 ** rng.uniform(-3, 3, n_terms)
    components = []
    for member, size in enumerate(members):
        for weight in rng.dirichlet(np.full(size, 5.0)) / len(members):
            root = rng.normal(size=(n_terms, n_terms)) / np.sqrt(n_terms)
            covariance = (root @ root.T + 0.2 * np.eye(n_terms)) * np.outer(units, units)
            mean, slopes = rng.normal(size=n_terms) * units, rng.normal(size=n_terms) / units
            noise = rng.uniform(0.1, 0.5)
            components.append(
                Component(mean, covariance, slopes, rng.normal(), weight, member, noise)
            )
    layout = layout or Layout.numeric(f"x{j}" for j in range(n_terms))
    return Model(layout, tuple(components), units, 2.0)


def draw(model, n_rows, seed=0):
    """Complete rows and targets."""
    rng = np.random.default_rng(seed)
    owner = rng.choice(len(model.components), n_rows, p=[c.weight for c in model.components])
    X, y = np.empty((n_rows, len(model.scale))), np.empty(n_rows)
    for k, c in enumerate(model.components):
        rows = owner == k
        X[rows] = c.mean + rng.normal(size=X[rows].shape) @ np.linalg.cholesky(c.covariance).T
        noise = rng.normal(scale=np.sqrt(c.noise_variance), size=rows.sum())
        y[rows] = c.intercept + X[rows] @ c.coefficients + noise
    return X, y


def blank(X, rate, seed=0):
    return np.where(np.random.default_rng(seed).random(X.shape) < rate, np.nan, X)


def calibrated(model, n_rows=1000):
    X, y = draw(model, n_rows, seed=99)
    return calibrate(model, [Fold(model, np.arange(n_rows))], blank(X, 0.1, seed=99), y, 0)


def textbook(model, row):
    """The mean and covariance of terms and target given a row, by Schur complements."""
    seen = ~np.isnan(row)
    means, covariances, logs = [], [], []
    for c in model.components:
        observed = c.covariance[np.ix_(seen, seen)]
        gain = np.linalg.solve(observed, c.covariance[seen]).T
        mean = c.mean + gain @ (row - c.mean)[seen]
        lift = np.vstack([np.eye(len(row)), c.coefficients])
        covariance = lift @ (c.covariance - gain @ c.covariance[seen]) @ lift.T
        covariance[-1, -1] += c.noise_variance
        means.append(np.append(mean, c.intercept + c.coefficients @ mean))
        covariances.append(covariance)
        units = model.scale[seen]
        deviation, spread = (row - c.mean)[seen] / units, observed / np.outer(units, units)
        logs.append(multivariate_normal.logpdf(deviation, cov=spread) if seen.any() else 0.0)
    weights = np.array([c.weight for c in model.components])
    members = np.array([c.member for c in model.components])
    shares = np.empty(len(weights))
    for member in set(members):
        own = members == member
        shares[own] = weights[own].sum() * softmax((np.log(weights) + logs)[own])
    mean = shares @ means
    between = np.array(means) - mean
    return mean, np.tensordot(shares, covariances, 1) + (between.T * shares) @ between
