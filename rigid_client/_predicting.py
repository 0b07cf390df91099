"""Predicting with a model that is known only by its reference."""

from collections.abc import Mapping
from contextlib import ExitStack
from typing import IO, TYPE_CHECKING, Any, Unpack, overload

from pydantic import TypeAdapter

from rigid_client._datasets import Dataset, id_of
from rigid_client._modes import Async, Mode, Moded, Pending, Sync, operation
from rigid_client._options import ReadOptions, reading_query
from rigid_client._resource import Connected
from rigid_client._results import Evaluation, Notice, Prediction, Predictions, Result
from rigid_client._session import Call, route
from rigid_client._tables import Frame, Table, is_frame, open_frame, open_table
from rigid_client._uploads import Upload, temporary_file
from rigid_client._values import Cell, Rows, plain_rows
from rigid_client.files import FilePath, output_format, saving

if TYPE_CHECKING:
    from rigid_client._frames import Columns, PolarsTable

DEFAULT_LEVEL = 0.9

_Level = float | None
_Filled = list[dict[str, Cell]]
_EXPLAINED_ROWS = 1000  # in one request: within the service's limits for its widest model


class _Predicted(Result):
    model_id: str
    level: float | None
    predictions: list[Prediction]
    warnings: list[Notice]


class _Imputed(Result):
    rows: _Filled
    warnings: list[Notice]


class Predicting(Connected[Mode]):
    """The calls that a `Model` and an `Endpoint` answer at once."""

    def _route(self, *rest: str) -> str:
        raise NotImplementedError

    @overload
    def predict(
        self: Moded[Sync], rows: Frame, *, level: _Level = ..., explain: bool = ...
    ) -> Frame: ...
    @overload
    def predict(
        self: Moded[Sync], rows: Rows, *, level: _Level = ..., explain: bool = ...
    ) -> Predictions: ...
    @overload
    def predict(
        self: Moded[Async], rows: Frame, *, level: _Level = ..., explain: bool = ...
    ) -> Pending[Frame]: ...
    @overload
    def predict(
        self: Moded[Async], rows: Rows, *, level: _Level = ..., explain: bool = ...
    ) -> Pending[Predictions]: ...
    def predict(
        self: Any, rows: Any, *, level: _Level = DEFAULT_LEVEL, explain: bool = False
    ) -> Any:
        """Predict a list of dicts, or a data frame, with intervals at `level`.

        A key that is absent, None or NaN is a gap. A frame gives a frame with the same index.
        """
        work = self._predict_frame if is_frame(rows) else self._predict_rows
        return self._run(work(rows, level, explain))

    @overload
    def impute(self: Moded[Sync], rows: Frame) -> Frame: ...
    @overload
    def impute(self: Moded[Sync], rows: Rows) -> _Filled: ...
    @overload
    def impute(self: Moded[Async], rows: Frame) -> Pending[Frame]: ...
    @overload
    def impute(self: Moded[Async], rows: Rows) -> Pending[_Filled]: ...
    def impute(self: Any, rows: Any) -> Any:
        """A copy of a list of dicts, or of a data frame, with every feature filled."""
        return self._run(self._impute_frame(rows) if is_frame(rows) else self._impute_rows(rows))

    @operation
    async def predict_file(
        self,
        source: Table,
        destination: FilePath,
        *,
        level: float = DEFAULT_LEVEL,
        **options: Unpack[ReadOptions],
    ) -> list[Notice]:
        """Save a prediction for each row, beside the columns that are not features.

        The result is Parquet if `destination` ends in `.parquet`, else CSV. Returns the warnings.
        """
        query = reading_query(options) | {"level": level}
        return await self._convert_file("predict", source, destination, query)

    @operation
    async def impute_file(
        self, source: Table, destination: FilePath, **options: Unpack[ReadOptions]
    ) -> list[Notice]:
        """Save the table with its gaps filled, in the manner of `predict_file`."""
        return await self._convert_file("impute", source, destination, reading_query(options))

    @operation
    async def evaluate(
        self, dataset: Dataset[Any] | str, *, level: float = DEFAULT_LEVEL
    ) -> Evaluation:
        """The errors and interval coverage on a stored dataset that holds the target."""
        body = {"dataset_id": id_of(dataset), "level": level}
        call = Call("POST", self._route("evaluate"), body=body, slow=True)
        evaluation = await self._session.fetch(Evaluation, call)
        self._session.warn(evaluation.warnings)
        return evaluation

    async def _predict_rows(self, rows: Rows, level: _Level, explain: bool) -> Predictions:
        body = {"rows": plain_rows(rows), "level": level, "explain": explain}
        reply = await self._session.fetch(
            _Predicted, Call("POST", self._route("predict"), {}, body)
        )
        self._session.warn(reply.warnings)
        return Predictions(reply.predictions, reply.model_id, reply.level, reply.warnings)

    async def _impute_rows(self, rows: Rows) -> _Filled:
        call = Call("POST", self._route("impute"), body={"rows": plain_rows(rows)})
        reply = await self._session.fetch(_Imputed, call)
        self._session.warn(reply.warnings)
        return reply.rows

    async def _predict_frame(self, frame: Any, level: _Level, explain: bool) -> Any:
        from rigid_client import _frames

        offload = self._session.io.offload
        table = await offload(_frames.table_of, frame)
        reply, notices = await self._convert_frame("predict", table, {"level": level})
        others, columns = _frames.split_predictions(reply, with_intervals=level is not None)
        for notice in notices:
            if notice.code == "columns_renamed":  # Moot, since the caller keeps those columns.
                others += notice.columns
            elif notice.code != "no_interval" or level is not None:
                self._session.on_warning(notice)
        if explain:
            columns = await self._explain_frame(table, others, level)
        return await offload(table.beside, columns)

    async def _explain_frame(
        self, table: "PolarsTable", others: list[str], level: _Level
    ) -> "Columns":
        """Only JSON rows are explained. They cannot carry ids, so the `others` stay behind."""
        from rigid_client._frames import explained_columns

        rows = await self._session.io.offload(table.rows, others)
        path, predictions = self._route("predict"), []
        for start in range(0, len(rows), _EXPLAINED_ROWS):
            body = {"rows": rows[start : start + _EXPLAINED_ROWS], "level": level, "explain": True}
            part = await self._session.fetch(_Predicted, Call("POST", path, body=body, slow=True))
            path = route("models", part.model_id, "predict")  # An alias may move meanwhile.
            predictions += part.predictions
        return explained_columns(predictions)

    async def _impute_frame(self, frame: Any) -> Any:
        from rigid_client._frames import table_of

        table = await self._session.io.offload(table_of, frame)
        filled, notices = await self._convert_frame("impute", table, {})
        self._session.warn(notices)
        return await self._session.io.offload(table.completed, filled)

    async def _convert_frame(
        self, action: str, table: "PolarsTable", query: Mapping[str, Any]
    ) -> tuple["Columns", list[Notice]]:
        with ExitStack() as cleanup:
            upload = await self._session.io.offload(open_frame, table, cleanup)
            file = temporary_file(cleanup)
            notices = await self._convert(action, upload, file, {**query, "output": "parquet"})
            return await self._session.io.offload(table.read_reply, file), notices

    async def _convert_file(
        self, action: str, source: Table, destination: FilePath, query: Mapping[str, Any]
    ) -> list[Notice]:
        query = {**query, "output": output_format(destination)}
        with saving(destination) as file, ExitStack() as cleanup:
            upload = await self._session.io.offload(open_table, source, cleanup)
            notices = await self._convert(action, upload, file, query)
        self._session.warn(notices)
        return notices

    async def _convert(
        self, action: str, upload: Upload, file: IO[bytes], query: Mapping[str, Any]
    ) -> list[Notice]:
        call = Call("POST", self._route(action), query, upload=upload, save_to=file, slow=True)
        response = await self._session.send(call)
        return TypeAdapter(list[Notice]).validate_json(response.headers.get("Rigid-Warnings", "[]"))
