"""Predicting from an export, by the user's own column names, with no service."""

import warnings
from collections.abc import Mapping
from typing import Any

from rigid_engine.encoding.encoder import Encoded, Encoder
from rigid_engine.encoding.frames.conversion import is_frame, to_polars
from rigid_engine.encoding.frames.predicting import read_frame, read_rows, unseen_warnings
from rigid_engine.encoding.notices import Notice
from rigid_engine.errors import EngineError
from rigid_engine.export import from_export
from rigid_engine.predictor import Prediction, Predictor


class ExportedModel:
    """A model loaded from the export of a service or of `RigidRegressor`.

    Args:
        document: the export, as parsed JSON.

    Attributes:
        model: its layout, coefficients, moments and calibration.
        encoder: how it reads its columns.
    """

    def __init__(self, document: Mapping[str, Any]) -> None:
        self.model = from_export(document)
        self.encoder = Encoder.of_export(document, self.model.layout)
        self._predictor = Predictor(self.model)

    def predict(self, rows: Any, level: float | None = None, explain: bool = False) -> Prediction:
        """Predict a pandas or Polars frame, or a list of {column: value} rows.

        Cells are read as the service reads them. An absent column, None or NaN is a gap. Columns
        that the model does not use are ignored, unless one looks like a misspelling of a column
        that is absent.
        """
        if level is not None and level < 1 and (reason := self.model.calibration.shortfall(level)):
            warnings.warn(reason, stacklevel=2)
        encoded, notices = self._encode(rows)
        for notice in notices:
            warnings.warn(notice.message, stacklevel=2)
        return self._predictor.predict(self.encoder.layout.expand(encoded.codes), level, explain)

    def _encode(self, rows: Any) -> tuple[Encoded, list[Notice]]:
        try:
            if is_frame(rows):
                read = read_frame(self.encoder, to_polars(rows))
                return read.encoded, read.warnings
            encoded = read_rows(self.encoder, rows)
        except EngineError as error:
            if error.code != "no_features":
                raise
            # Programs know this refusal by the code that a misspelt name also has.
            raise EngineError("unknown_column", error.detail) from None
        return encoded, unseen_warnings(self.encoder, encoded)
