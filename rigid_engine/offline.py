"""Predicting from an export, by the user's own column names, with no service."""

import json
import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, get_args

from rigid_engine.encoding.encoder import Encoded, Encoder, Unseen
from rigid_engine.encoding.frames.conversion import is_frame, to_polars
from rigid_engine.encoding.frames.predicting import read_frame, read_rows, unseen_warnings
from rigid_engine.encoding.notices import Notice
from rigid_engine.errors import EngineError
from rigid_engine.export import from_export
from rigid_engine.names import counted, quoted
from rigid_engine.predictor import Prediction, Predictor


class ExportedModel:
    """A model loaded from the export of a service or of `RigidRegressor`.

    Args:
        document: the export, as parsed JSON or as the path of its file.

    Attributes:
        model: its layout, coefficients, moments and calibration.
        encoder: how it reads its columns.
    """

    def __init__(self, document: Mapping[str, Any] | str | PathLike[str]) -> None:
        if isinstance(document, str | PathLike):
            document = _load(Path(document))
        self.model = from_export(document)
        self.encoder = Encoder.of_export(document, self.model.layout)
        self._predictor = Predictor(self.model)

    def __repr__(self) -> str:
        features = counted(len(self.encoder.features), "feature")
        return f"<ExportedModel of {quoted(self.encoder.target)}, with {features}>"

    def predict(
        self, rows: Any, level: float | None = None, explain: bool = False, unseen: Unseen = "gap"
    ) -> Prediction:
        """Predict a pandas or Polars frame, a list of {column: value} rows, or one such row.

        Cells are read as the service reads them. An absent column, None or NaN is a gap. Columns
        that the model does not use are ignored, unless one looks like a misspelling of a column
        that is absent. A level that training did not see is a gap, with a warning, unless `unseen`
        is "error".
        """
        if unseen not in get_args(Unseen):
            raise EngineError("invalid_setting", f"unseen must be gap or error, not {unseen!r}.")
        if level is not None and level < 1 and (reason := self.model.calibration.shortfall(level)):
            warnings.warn(reason, stacklevel=2)
        encoded, notices = self._encode(rows)
        if unseen == "error":
            self.encoder.refuse_unseen(encoded)
        for notice in notices:
            warnings.warn(notice.message, stacklevel=2)
        terms = self.encoder.layout.expand(encoded.codes)
        return self._predictor.predict(terms, level, explain, codes=encoded.codes)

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


def _load(path: Path) -> Mapping[str, Any]:
    try:
        document: Mapping[str, Any] = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise EngineError(
            "invalid_export", f"{path} is not an export, as it is not JSON: {error}."
        ) from None
    return document
