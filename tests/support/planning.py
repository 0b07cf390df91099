"""A training plan straight from some columns, by way of the real reader and profile."""

import polars as pl

from app.tables.limits import Limits
from app.tables.profile import profile_table
from app.tables.reader import parse_table
from app.tables.schemas import ReadOptions
from rigid_engine.encoding.planning import plan_training


def plan(folder, columns, target="y", features=None, **limits):
    """The plan, and the table that it is for."""
    pl.DataFrame(columns).write_csv(folder / "table.csv")
    table = parse_table(folder / "table.csv", ReadOptions(), Limits())
    profiles, formats = profile_table(table)[0].columns, table.reading.columns
    frame = table.frame.lazy()
    return plan_training(frame, profiles, formats, target, features, Limits(**limits)), frame
