"""Reading an export, which is untrusted, one checked field at a time."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.errors import EngineError


class Fields:
    """Typed access to one JSON object, with errors that give the path of the field."""

    def __init__(self, fields: object, path: str = "") -> None:
        if not isinstance(fields, Mapping):
            subject = f"The export's {path.rstrip('.')}" if path else "An export"
            raise EngineError("invalid_export", f"{subject} must be a JSON object.")
        self._fields, self._path = fields, path

    def require(self, key: str, holds: bool, rule: str) -> None:
        if not holds:
            raise EngineError(
                "invalid_export",
                f"The export's {self._path}{key} {rule}. Export the model again and use the "
                "document unchanged.",
            )

    def _get(self, key: str) -> Any:
        self.require(key, key in self._fields, "is missing")
        return self._fields[key]

    def _list(self, key: str) -> list[Any]:
        self.require(key, isinstance(self._get(key), list), "must be a list")
        return list(self._get(key))

    def has(self, key: str) -> bool:
        """Whether an optional field is there, and not null."""
        return self._fields.get(key) is not None

    def child(self, key: str) -> "Fields":
        return Fields(self._get(key), f"{self._path}{key}.")

    def children(self, key: str) -> list["Fields"]:
        return [Fields(item, f"{self._path}{key}[{i}].") for i, item in enumerate(self._list(key))]

    def text(self, key: str) -> str:
        self.require(key, isinstance(self._get(key), str), "must be text")
        return str(self._get(key))

    def texts(self, key: str) -> tuple[str, ...]:
        items = self._list(key)
        self.require(key, all(isinstance(item, str) for item in items), "must be a list of text")
        return tuple(items)

    def flag(self, key: str) -> bool:
        self.require(key, isinstance(self._get(key), bool), "must be true or false")
        return bool(self._get(key))

    def numbers(self, key: str) -> tuple[float, ...]:
        return tuple(self.array(key, len(self._list(key))).tolist())

    def whole(self, key: str) -> int:
        value = self._get(key)
        self.require(key, type(value) is int and 0 <= value < 2**53, "must be a whole number")
        return int(value)

    def wholes(self, key: str, low: int, high: int) -> IntArray:
        """A list of whole numbers from `low` to `high`."""
        items = self._list(key)
        fits = set(map(type, items)) <= {int}
        fits = fits and low <= min(items, default=low) and max(items, default=high) <= high
        self.require(key, fits, f"must hold whole numbers from {low} to {high}")
        return np.array(items, dtype=np.int64)

    def number(self, key: str) -> float:
        return float(self.array(key))

    def array(self, key: str, *shape: int) -> FloatArray:
        """Finite numbers of the given shape, in which −1 stands for any length but 0."""
        cells = np.array(self._get(key), dtype=object)
        fits = cells.ndim == len(shape) and all(
            length == wanted or (wanted == -1 and length > 0)
            for length, wanted in zip(cells.shape, shape, strict=True)
        )
        sizes = " by ".join("some" if length == -1 else str(length) for length in shape)
        rule = f"must hold {sizes} finite numbers" if shape else "must be a finite number"
        self.require(key, fits and set(map(type, cells.flat)) <= {int, float}, rule)
        try:
            numbers = cells.astype(np.float64)
        except OverflowError:
            numbers = np.array(np.inf)
        self.require(key, bool(np.isfinite(numbers).all()), rule)
        return numbers
