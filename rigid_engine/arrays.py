"""Names for the array types that the engine passes around."""

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]


def for_kernel(values: FloatArray) -> FloatArray:
    """The values, or a copy. Read-only or strided input would make Numba compile a kernel again."""
    is_ready = values.flags.carray and values.dtype == np.float64
    return values if is_ready else np.array(values, np.float64, order="C")
