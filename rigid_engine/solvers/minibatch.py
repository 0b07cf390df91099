"""Mini-batch ADMM, in the form that converges.

The paper's β-step uses the batch's rows alone, and stalls above the optimum. Here only the batch's
state is updated, but the β-step keeps the factor of all rows and a running sum of all their pulls.
That is Douglas–Rachford splitting with block-coordinate updates.
"""

from collections.abc import Iterator

import numpy as np

from rigid_engine.solvers.splitting import Iterate, Rebalancer, Splitting

N_BATCHES = 8
_RELAXATION = 1.3
# The duality gap needs all rows at one β, which costs a pass that makes no progress.
_PASSES_BETWEEN_CHECKS = 5


def minibatch(splitting: Splitting, max_passes: int, seed: int) -> Iterator[tuple[int, Iterate]]:
    """Pass through the batches, now and then yielding the passes so far and the current iterate."""
    rng = np.random.default_rng(seed)
    blocks = range(splitting.n_blocks)
    rebalance = Rebalancer()
    iterate, pulls = splitting.advance(blocks, 0.0)

    for done in range(1, max_passes + 1):
        if balance := rebalance(done, splitting.balance, iterate.balance):
            iterate, pulls = splitting.advance(blocks, 0.0, balance)
        splitting.pull[:] = pulls.sum(axis=0)  # Also clears the running sum of its rounding.
        for batch in np.array_split(rng.permutation(len(blocks)), min(N_BATCHES, len(blocks))):
            _, new_pulls = splitting.advance(batch.tolist(), _RELAXATION)
            splitting.pull[:] += (new_pulls - pulls[batch]).sum(axis=0)
            pulls[batch] = new_pulls
        if done % _PASSES_BETWEEN_CHECKS == 0 or done == max_passes:
            iterate, _ = splitting.advance(blocks, 0.0)
            yield done, iterate
