"""Full-batch ADMM: by pattern, or by row as the paper has it."""

from collections.abc import Iterator
from itertools import count

from rigid_engine.anderson import Anderson
from rigid_engine.solvers.splitting import Iterate, Rebalancer, Splitting

_ANDERSON_DEPTH = 4
# Acceleration keeps about a dozen copies of the state. Past this many numbers (4 MB a copy) they
# would rival the table in size, and take longer to read than they save. A state that is not in
# this process has no size, and is not accelerated either.
_ANDERSON_MAX_STATE = 2**19
# The first iterations are fast as they are, and a loose solve needs no more.
_PLAIN_ITERATIONS = 6
_ACCELERATED_RELAXATION = 1.5
# Over-relaxation speeds the slow errors but only flips the fast ones, which a plain step clears.
_ALTERNATING_RELAXATION = (1.9, 1.0)


def admm(splitting: Splitting) -> Iterator[tuple[int, Iterate]]:
    """Iterate for ever, yielding the number of iterations so far and the current iterate."""
    blocks = range(splitting.n_blocks)
    anderson: Anderson | None = None
    rebalance, balance = Rebalancer(), None

    for iteration in count(1):
        start = splitting.point.copy() if anderson else splitting.point
        relaxation = _ACCELERATED_RELAXATION if anderson else _ALTERNATING_RELAXATION[iteration % 2]
        iterate, pulls = splitting.advance(blocks, relaxation, balance)
        splitting.pull[:] = pulls.sum(axis=0)
        yield iteration, iterate

        if anderson and balance:
            anderson.restart()
        elif anderson:
            splitting.point = anderson.advance(start, splitting.point)
        elif iteration == _PLAIN_ITERATIONS and 0 < splitting.size <= _ANDERSON_MAX_STATE:
            anderson = Anderson(_ANDERSON_DEPTH, len(splitting.point), splitting.size)
        balance = rebalance(iteration, splitting.balance, iterate.balance)
