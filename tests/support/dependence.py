"""Seeded tables whose rows are not independent."""

import numpy as np


def random_walks(n, seed=0):
    """Four features and a target that wander with no tie between them."""
    walks = np.random.default_rng(seed).normal(size=(n, 5)).cumsum(axis=0)
    return walks[:, :4], walks[:, 4]


def repeated_subjects(n_subjects, visits, p, seed=0):
    """Shuffled visits, each nearly its subject's traits, and a target mostly the subject's own."""
    rng = np.random.default_rng(seed)
    subjects = rng.permutation(np.repeat(np.arange(n_subjects), visits))
    traits, own = rng.normal(size=(n_subjects, p)), rng.normal(size=n_subjects)
    X = traits[subjects] + 0.05 * rng.normal(size=(len(subjects), p))
    return X, 0.5 * X[:, 0] + own[subjects] + 0.2 * rng.normal(size=len(X)), subjects
