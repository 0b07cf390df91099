"""How the time grows with the rows."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from benchmarks.completion.accuracy import cpu_seconds
from benchmarks.harness import Measure
from rigid_engine import RigidImputer
from rigid_engine.completion.inference import infer

GROWTH = 10
# Linear, with room for the caches that a larger table overflows.
_MOST_GROWTH = 1.2 * GROWTH


def mixed_table(n_rows: int) -> pd.DataFrame:
    """Eight numbers, two counts, a yes/no and five levels, each with 15% gaps."""
    rng = np.random.default_rng(0)
    z = rng.standard_normal((n_rows, 3)) @ rng.standard_normal((3, 12)) / 2
    z += rng.standard_normal(z.shape) / 2
    numbers = np.column_stack([z[:, :4], np.exp(z[:, 4:8]), rng.poisson(np.exp(z[:, 8:10]))])
    table = pd.DataFrame(numbers).add_prefix("x").assign(yes=(z[:, 10] > 0).astype(float))
    table["level"] = pd.Categorical.from_codes(
        np.digitize(z[:, 11], [-1, -0.3, 0.3, 1]), [*"cadbe"]
    )
    return table.mask(rng.random(table.shape) < 0.15)


def scaling_measures(n_rows: int) -> list[Measure]:
    def inference(table: pd.DataFrame) -> object:
        numbers = table.drop(columns="level").to_numpy()
        return infer(numbers[:, 1:], numbers[:, 0])

    works: dict[str, Callable[[pd.DataFrame], object]] = {
        "auto": lambda table: RigidImputer().fit_transform(table),
        "copula and one draw": lambda table: RigidImputer("copula").fit(table).sample(table, 1),
        "inference": inference,
    }
    tables, measures = [mixed_table(n) for n in (300, n_rows, GROWTH * n_rows)], []
    for name, work in works.items():
        seconds = []
        for table in tables:  # The first only loads the kernels.
            start = cpu_seconds()
            work(table)
            seconds.append(cpu_seconds() - start)
        label = f"{name}: CPU time of {GROWTH * n_rows:,} rows over {n_rows:,}"
        measures.append(Measure(label, seconds[2], seconds[1], "s", at_most=_MOST_GROWTH))
    return measures
