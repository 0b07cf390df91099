"""The step that every route, file and protocol shares: encoded rows in, predictions out."""

from collections.abc import Callable, Iterator
from itertools import islice

from rigid_engine.arrays import BoolArray
from rigid_engine.encoding.cells.parsing import BadCell
from rigid_engine.encoding.encoder import Encoded, Encoder
from rigid_engine.encoding.notices import Notice
from rigid_engine.names import counted, listed, quoted
from rigid_engine.predictor import Prediction, Predictor, ValueOutOfRange
from rigid_engine.severity import ranked

_MOST_SHOWN = 5


class Scorer:
    """Predicts one request's rows, at once or block by block, and gathers its warnings.

    `level` is None when the model cannot support the one asked for. `first_row` rows precede these,
    where they are a part of a larger table.
    """

    def __init__(
        self,
        encoder: Encoder,
        predictor: Predictor,
        level: float | None = None,
        *,
        first_row: int = 0,
    ) -> None:
        self.encoder = encoder
        self._predictor = predictor
        self._shortfall = None if level is None else predictor.model.calibration.shortfall(level)
        self.level = None if self._shortfall else level
        self._n_rows = first_row
        self._outlying, self._impossible = _Tally(), _Tally()
        self._unseen: dict[int, _Tally] = {}

    def score(self, encoded: Encoded, explain: bool = False) -> Prediction:
        """Predict the next rows. A `BadCell` counts its row from the first of these."""
        terms = self.encoder.layout.expand(encoded.codes)
        try:
            prediction = self._predictor.predict(terms, self.level, explain, encoded.codes)
        except ValueOutOfRange as error:
            reason = "is too large to predict from"
            raise BadCell(error.row, error.column, f"{error.value:g}", reason) from None
        self._outlying.add_rows(prediction.outlying, self._n_rows)
        self._impossible.add_rows(prediction.impossible, self._n_rows)
        for j, levels in encoded.unseen.items():
            self._unseen.setdefault(j, _Tally()).add(len(levels), iter(levels.values()))
        self._n_rows += len(terms)
        return prediction

    def warnings(self) -> list[Notice]:
        warnings = []
        if self._shortfall:
            warnings.append(Notice(code="no_interval", message=self._shortfall))
        if self._unseen:
            warnings.append(self._unseen_notice())
        if self._outlying.count:
            message = (
                f"Far outside the training data: {self._outlying.show(str)} "
                f"({self._outlying.count:,} in all). The prediction is less sure there than its "
                "interval says. Check the values and their units."
            )
            warnings.append(Notice(code="outlying_rows", message=message))
        if self._impossible.count:
            message = (
                "A prediction is beyond the target's natural limits, or a filled value is outside "
                f"the range seen in training: {self._impossible.show(str)} "
                f"({self._impossible.count:,} in all). Train with `bounds=true` to prevent it."
            )
            warnings.append(Notice(code="impossible_value", message=message))
        return ranked(warnings) if len(warnings) > 1 else warnings

    def _unseen_notice(self) -> Notice:
        tallies = {self.encoder.features[j]: self._unseen[j] for j in sorted(self._unseen)}
        parts = [
            f"{quoted(name)} has {tally.show(quoted)} in {counted(tally.count, 'row')}"
            for name, tally in islice(tallies.items(), _MOST_SHOWN)
        ]
        if len(tallies) > _MOST_SHOWN:
            parts.append(f"and {counted(len(tallies) - _MOST_SHOWN, 'more column')}")
        message = f"Not seen in training, and so treated as missing: {'; '.join(parts)}."
        return Notice(code="unseen_level", message=message, columns=list(tallies))


class _Tally:
    """A count, and the first few different examples."""

    __slots__ = ("count", "examples")

    def __init__(self) -> None:
        self.count = 0
        self.examples: dict[str, None] = {}

    def add(self, count: int, examples: Iterator[str]) -> None:
        self.count += count
        while len(self.examples) <= _MOST_SHOWN and (example := next(examples, None)) is not None:
            self.examples[example] = None

    def add_rows(self, flags: BoolArray, n_before: int) -> None:
        if len(rows := flags.nonzero()[0]):
            self.add(len(rows), (f"row {n_before + row + 1}" for row in rows))

    def show(self, form: Callable[[str], str]) -> str:
        shown = ", ".join(map(form, islice(self.examples, _MOST_SHOWN)))
        return f"{shown} and more" if len(self.examples) > _MOST_SHOWN else shown


def interval_ends(prediction: Prediction) -> tuple[list[float | None], list[float | None]]:
    """The lower and the upper ends, all None if there is no interval."""
    if prediction.lower is None or prediction.upper is None:
        return [None] * len(prediction.value), [None] * len(prediction.value)
    return prediction.lower.tolist(), prediction.upper.tolist()


def unfilled_notice(names: list[str]) -> Notice:
    return Notice(
        code="not_imputed",
        message=f"Left empty, as training saw no value there: {listed(names)}.",
        columns=names,
    )
