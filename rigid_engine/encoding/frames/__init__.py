"""A caller's own data: pandas and Polars frames, and rows of Python values, in and out."""
