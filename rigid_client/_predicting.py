"""Predicting with a model that is known only by its reference."""

from collections.abc import Mapping
from contextlib import ExitStack, suppress
from typing import IO, TYPE_CHECKING, Any, Unpack, overload

from pydantic import TypeAdapter

from rigid_client._datasets import Dataset, id_of, is_id, upload
from rigid_client._errors import RigidError
from rigid_client._modes import Async, Mode, Moded, Pending, Sync, operation
from rigid_client._options import (
    PredictOptions,
    ReadOptions,
    Unseen,
    column_names,
    given,
    reading_query,
)
from rigid_client._resource import Connected
from rigid_client._results.base import Notice, Result
from rigid_client._results.predictions import Evaluation, Prediction, Predictions
from rigid_client._session import Call, route
from rigid_client._tables import Frame, Table, is_frame, open_frame, open_table
from rigid_client._uploads import Upload, temporary_file
from rigid_client._values import Cell, Row, Rows, is_row, like_row, plain_rows
from rigid_client.files import FilePath, output_format, saving
from rigid_client.views.plots import Names

if TYPE_CHECKING:
    from rigid_client._frames.columns import Columns
    from rigid_client._frames.polars_table import PolarsTable

DEFAULT_LEVEL = 0.9

_Level = float | None
_Asked = dict[str, Any]
_Filled = dict[str, Cell]
_EXPLAINED_ROWS = 1000  # in one request: within the service's limits for its widest model


class _Predicted(Result):
    model_id: str
    level: float | None
    predictions: list[Prediction]
    warnings: list[Notice]


class _Imputed(Result):
    rows: list[_Filled]
    warnings: list[Notice]


class Predicting(Connected[Mode]):
    """The calls that a `Model` and an `Endpoint` answer at once."""

    def _route(self, *rest: str) -> str:
        raise NotImplementedError

    # A frame comes before a row, since both have `items`.
    @overload
    def predict(self: Moded[Sync], rows: Frame, **options: Unpack[PredictOptions]) -> Frame: ...
    @overload
    def predict(self: Moded[Sync], rows: Row, **options: Unpack[PredictOptions]) -> Prediction: ...
    @overload
    def predict(
        self: Moded[Sync], rows: Rows, **options: Unpack[PredictOptions]
    ) -> Predictions: ...
    @overload
    def predict(
        self: Moded[Async], rows: Frame, **options: Unpack[PredictOptions]
    ) -> Pending[Frame]: ...
    @overload
    def predict(
        self: Moded[Async], rows: Row, **options: Unpack[PredictOptions]
    ) -> Pending[Prediction]: ...
    @overload
    def predict(
        self: Moded[Async], rows: Rows, **options: Unpack[PredictOptions]
    ) -> Pending[Predictions]: ...
    def predict(
        self: Any,
        rows: Any,
        *,
        level: _Level = DEFAULT_LEVEL,
        explain: bool = False,
        keep: Names = None,
        unseen: Unseen | None = None,
    ) -> Any:
        """Predict a dict or a pandas series, a list of them, or a frame; with intervals at `level`.

        A key that is absent, None or NaN is a gap. So is a level that training never saw, unless
        `unseen` is "error". A frame gives a frame with the same index, led by the columns that
        `keep` names, or by all of them for "*".
        """
        asked = {"level": level, **given(unseen=unseen)}
        if is_frame(rows):
            return self._run(self._predict_frame(rows, asked, explain, column_names(keep)))
        if keep is not None:
            raise TypeError("`keep` is for a frame or a file. Rows are answered in their order.")
        work = self._predict_row if is_row(rows) else self._predict_rows
        return self._run(work(rows, asked | {"explain": explain}))

    @overload
    def impute(self: Moded[Sync], rows: Frame, *, unseen: Unseen = ...) -> Frame: ...
    @overload
    def impute(self: Moded[Sync], rows: Row, *, unseen: Unseen = ...) -> _Filled: ...
    @overload
    def impute(self: Moded[Sync], rows: Rows, *, unseen: Unseen = ...) -> list[_Filled]: ...
    @overload
    def impute(self: Moded[Async], rows: Frame, *, unseen: Unseen = ...) -> Pending[Frame]: ...
    @overload
    def impute(self: Moded[Async], rows: Row, *, unseen: Unseen = ...) -> Pending[_Filled]: ...
    @overload
    def impute(
        self: Moded[Async], rows: Rows, *, unseen: Unseen = ...
    ) -> Pending[list[_Filled]]: ...
    def impute(self: Any, rows: Any, *, unseen: Unseen | None = None) -> Any:
        """A copy of a row, a list of rows or a data frame, with every feature filled."""
        of_rows = self._impute_row if is_row(rows) else self._impute_rows
        work = self._impute_frame if is_frame(rows) else of_rows
        return self._run(work(rows, given(unseen=unseen)))

    @operation
    async def predict_file(
        self,
        source: Table,
        destination: FilePath,
        *,
        level: float = DEFAULT_LEVEL,
        keep: Names = None,
        unseen: Unseen | None = None,
        **options: Unpack[ReadOptions],
    ) -> list[Notice]:
        """Save a prediction for each row, beside the columns that are not features.

        `keep` names features to carry along too, or is "*" for all. The result is Parquet if
        `destination` ends in `.parquet`, else CSV. Returns the warnings.
        """
        query = reading_query(options) | {"level": level, "unseen": unseen}
        query["keep"] = column_names(keep)
        return await self._convert_file("predict", source, destination, query)

    @operation
    async def impute_file(
        self,
        source: Table,
        destination: FilePath,
        *,
        unseen: Unseen | None = None,
        **options: Unpack[ReadOptions],
    ) -> list[Notice]:
        """Save the table with its gaps filled, in the manner of `predict_file`."""
        query = reading_query(options) | {"unseen": unseen}
        return await self._convert_file("impute", source, destination, query)

    @operation
    async def evaluate(
        self,
        dataset: Table | Dataset[Any],
        *,
        level: float = DEFAULT_LEVEL,
        **options: Unpack[ReadOptions],
    ) -> Evaluation:
        """The errors, interval coverage and drift on a frame, a file or a stored dataset.

        A table without the target gives the drift alone. A frame or file is not kept.
        """
        if isinstance(dataset, Dataset) or is_id(dataset):
            if options:
                raise TypeError("A stored dataset has been read already. See `dataset.reread`.")
            return await self._evaluate(id_of(dataset), level)
        stored = await upload(self._session, dataset, None, options)
        try:
            return await self._evaluate(stored.id, level)
        finally:
            with suppress(RigidError):
                await self._session.delete(stored._route())

    async def _evaluate(self, dataset_id: str, level: float) -> Evaluation:
        body = {"dataset_id": dataset_id, "level": level}
        call = Call("POST", self._route("evaluate"), body=body, slow=True)
        evaluation = await self._session.fetch(Evaluation, call)
        self._session.warn(evaluation.warnings)
        return evaluation

    async def _predict_row(self, row: Row, asked: _Asked) -> Prediction:
        return (await self._predict_rows([row], asked))[0]

    async def _predict_rows(self, rows: Rows, asked: _Asked) -> Predictions:
        call = Call("POST", self._route("predict"), body={"rows": plain_rows(rows), **asked})
        reply = await self._session.fetch(_Predicted, call)
        self._session.warn(reply.warnings)
        return Predictions(reply.predictions, reply.model_id, reply.level, reply.warnings)

    async def _impute_row(self, row: Row, asked: _Asked) -> Any:
        return like_row(row, (await self._impute_rows([row], asked))[0])

    async def _impute_rows(self, rows: Rows, asked: _Asked) -> list[_Filled]:
        call = Call("POST", self._route("impute"), body={"rows": plain_rows(rows), **asked})
        reply = await self._session.fetch(_Imputed, call)
        self._session.warn(reply.warnings)
        return reply.rows

    async def _predict_frame(
        self, frame: Any, asked: _Asked, explain: bool, keep: list[str] | None
    ) -> Any:
        from rigid_client._frames import exchange

        offload = self._session.io.offload
        table = await offload(exchange.table_of, frame)
        kept, with_intervals = table.positions(keep or []), asked["level"] is not None
        reply, notices = await self._convert_frame("predict", table, asked)
        others, columns = exchange.split_predictions(reply, with_intervals)
        for notice in notices:
            if notice.code == "columns_renamed":  # Moot, since the caller keeps those columns.
                others += notice.columns
            elif notice.code != "no_interval" or with_intervals:
                self._session.on_warning(notice)
        if explain:
            read = table
            if any(notice.code == "unreadable_cells" for notice in notices):
                # JSON rows would refuse those cells, so explain the table as the service read it.
                reply, _ = await self._convert_frame("predict", table, asked | {"keep": "*"})
                read = exchange.kept_table(reply)
            columns = exchange.explained_columns(await self._explain(read, others, asked))
        return await offload(table.beside, columns, kept)

    async def _explain(
        self, table: "PolarsTable", others: list[str], asked: _Asked
    ) -> list[Prediction]:
        """Only JSON rows are explained. They cannot carry ids, so the `others` stay behind."""
        rows = await self._session.io.offload(table.rows, others)
        path, predictions = self._route("predict"), []
        for start in range(0, len(rows), _EXPLAINED_ROWS):
            body = {"rows": rows[start : start + _EXPLAINED_ROWS], **asked, "explain": True}
            part = await self._session.fetch(_Predicted, Call("POST", path, body=body, slow=True))
            path = route("models", part.model_id, "predict")  # An alias may move meanwhile.
            predictions += part.predictions
        return predictions

    async def _impute_frame(self, frame: Any, asked: _Asked) -> Any:
        from rigid_client._frames.exchange import table_of

        table = await self._session.io.offload(table_of, frame)
        filled, notices = await self._convert_frame("impute", table, asked)
        self._session.warn(notices)
        return await self._session.io.offload(table.completed, filled)

    async def _convert_frame(
        self, action: str, table: "PolarsTable", query: Mapping[str, Any]
    ) -> tuple["Columns", list[Notice]]:
        with ExitStack() as cleanup:
            sent = await self._session.io.offload(open_frame, table, cleanup)
            file = temporary_file(cleanup)
            notices = await self._convert(action, sent, file, {**query, "output": "parquet"})
            return await self._session.io.offload(table.read_reply, file), notices

    async def _convert_file(
        self, action: str, source: Table, destination: FilePath, query: Mapping[str, Any]
    ) -> list[Notice]:
        query = {**query, "output": output_format(destination)}
        with saving(destination) as file, ExitStack() as cleanup:
            sent = await self._session.io.offload(open_table, source, cleanup)
            notices = await self._convert(action, sent, file, query)
        self._session.warn(notices)
        return notices

    async def _convert(
        self, action: str, sent: Upload, file: IO[bytes], query: Mapping[str, Any]
    ) -> list[Notice]:
        call = Call("POST", self._route(action), query, upload=sent, save_to=file, slow=True)
        response = await self._session.send(call)
        return TypeAdapter(list[Notice]).validate_json(response.headers.get("Rigid-Warnings", "[]"))
