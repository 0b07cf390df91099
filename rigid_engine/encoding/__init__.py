"""The one encoder: frames and rows to a model's terms, and its values back.

`cells` reads one value, `columns` decides what a column holds, `planning` chooses the features and
`encoder` applies the result. This is the only part of the engine that uses Polars and pydantic.
"""
