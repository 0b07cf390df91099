"""One fit across the workers of a Dask cluster. Only this package's modules import Dask."""

import sys


def is_lazy(data: object) -> bool:
    """Whether it is a Dask collection, found without importing Dask."""
    return callable(getattr(type(data), "__dask_graph__", None)) and hasattr(data, "to_delayed")


def has_client() -> bool:
    """Whether this process has a current client of a Dask cluster."""
    if "distributed" not in sys.modules:
        return False
    try:
        sys.modules["distributed"].Client.current()
    except ValueError:
        return False
    return True
