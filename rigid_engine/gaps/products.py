"""Products of a matrix's rows with a vector, four rows at a time, to read the vector less often."""

from rigid_engine.arrays import FloatArray
from rigid_engine.compiled import kernel, ordered_kernel

AT_A_TIME = 4


@ordered_kernel
def add_rows(rows: FloatArray, multiples: FloatArray, out: FloatArray) -> None:
    """out[:p] += multiples[:k] @ rows, for (k, p) rows."""
    for group in range(len(rows) // AT_A_TIME):
        i = AT_A_TIME * group
        a, b, c, d = multiples[i], multiples[i + 1], multiples[i + 2], multiples[i + 3]
        for j in range(rows.shape[1]):
            partial = out[j] + a * rows[i, j] + b * rows[i + 1, j]
            out[j] = partial + c * rows[i + 2, j] + d * rows[i + 3, j]
    for i in range(len(rows) - len(rows) % AT_A_TIME, len(rows)):
        multiple = multiples[i]
        for j in range(rows.shape[1]):
            out[j] += multiple * rows[i, j]


@kernel
def quadratic_form(matrix: FloatArray, vector: FloatArray) -> float:
    """xᵀAx for a symmetric A, of which it reads little more than the lower triangle."""
    total, first = 0.0, len(vector) % AT_A_TIME
    for i in range(first):
        for j in range(first):
            total += vector[i] * matrix[i, j] * vector[j]
    for top in range(first, len(vector), AT_A_TIME):
        a, b, c, d = vector[top], vector[top + 1], vector[top + 2], vector[top + 3]
        left = 0.0
        for j in range(top + AT_A_TIME):
            pull = a * matrix[top, j] + b * matrix[top + 1, j]
            pull += c * matrix[top + 2, j] + d * matrix[top + 3, j]
            left += (2.0 if j < top else 1.0) * pull * vector[j]
        total += left
    return total
