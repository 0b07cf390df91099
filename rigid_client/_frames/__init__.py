"""Data frames to and from the Parquet that the service reads and writes. It loads on first use."""

from importlib.util import find_spec

if not find_spec("polars"):  # The SDK alone does not bring it.
    raise ImportError("Data frames need Polars: pip install polars, or the extra `frames`.")
