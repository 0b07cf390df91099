"""One fit across the workers of a Dask cluster. Only this package's modules import Dask."""


def is_lazy(data: object) -> bool:
    """Whether it is a Dask collection, found without importing Dask."""
    return callable(getattr(type(data), "__dask_graph__", None)) and hasattr(data, "to_delayed")
