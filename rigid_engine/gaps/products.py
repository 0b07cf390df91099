"""Products of a matrix's rows with a vector, four rows at a time, to read the vector less often."""

from rigid_engine.arrays import FloatArray
from rigid_engine.compiled import kernel, ordered_kernel
from rigid_engine.gaps.triangular import dot

AT_A_TIME = 4


@kernel
def multiply_rows(rows: FloatArray, vector: FloatArray, out: FloatArray) -> None:
    """out[:k] = rows[:, :len(vector)] @ vector, for k rows."""
    for group in range(len(rows) // AT_A_TIME):
        i, a, b, c, d = AT_A_TIME * group, 0.0, 0.0, 0.0, 0.0
        for j in range(len(vector)):
            a, b = a + rows[i, j] * vector[j], b + rows[i + 1, j] * vector[j]
            c, d = c + rows[i + 2, j] * vector[j], d + rows[i + 3, j] * vector[j]
        out[i], out[i + 1], out[i + 2], out[i + 3] = a, b, c, d
    for i in range(len(rows) - len(rows) % AT_A_TIME, len(rows)):
        out[i] = dot(vector, rows[i])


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
def quadratic_form(matrix: FloatArray, vector: FloatArray, scratch: FloatArray) -> float:
    """xᵀAx for a symmetric A, of which it reads little more than the lower triangle."""
    total = 0.0
    for top in range(0, len(vector), AT_A_TIME):
        rows, own = matrix[top : top + AT_A_TIME], vector[top : top + AT_A_TIME]
        multiply_rows(rows, vector[:top], scratch)
        for i in range(len(own)):
            total += own[i] * (2 * scratch[i] + dot(own, rows[i, top:]))
    return total
