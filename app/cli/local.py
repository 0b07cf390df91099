"""Fitting and predicting in this process, by the service's own path but with no database."""

import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, TypeVar

import orjson
from pydantic import BaseModel, ValidationError

from app.errors import InvalidInput
from app.errors.validation import invalid_request
from app.models.bundle import Bundle
from app.models.params import FitParams
from app.models.schemas import ModelSummary
from app.settings import read_settings
from app.tables.schemas import ReadOptions
from rigid_client.files import output_format, saving
from rigid_client.progress import stage_bar
from rigid_engine.encoding.notices import Notice

Checked = TypeVar("Checked", bound=BaseModel)

_LOADING = "loading (first run compiles)"


def fit_here(
    file: Path | IO[bytes],
    destination: Path,
    target: str,
    features: list[str] | None,
    reading: Mapping[str, Any],
    params: Mapping[str, Any],
    warnings: list[Any],
) -> ModelSummary:
    """Write the export to `destination`. `warnings` grows as they arise, even if the fit fails."""
    from app.datasets.preparation import prepare
    from app.models.summary import summarise
    from app.models.training import train
    from app.tables.isolation import run_isolated
    from rigid_engine.warmup import warm_fitting

    settings, options = read_settings(), _checked(ReadOptions, reading)
    limits, fit_params = settings.only_limits(), _checked(FitParams, params)
    with (
        saving(destination) as export,
        _workspace(file) as (source, folder),
        stage_bar(sys.stderr.isatty(), delay=0) as show,
    ):
        show("reading", 0)
        table = folder / "table.parquet"
        dataset, _ = run_isolated(limits, prepare, source, table, source.name, options, limits)
        warnings += dataset.warnings
        show(_LOADING, 0)
        warm_fitting()
        bundle = train(
            table,
            dataset,
            target,
            features,
            fit_params,
            limits=limits,
            pattern_budget_bytes=settings.pattern_budget_bytes,
            report=show,
        )
        export.write(bundle.to_json())
    summary = summarise(bundle)
    warnings += summary.warnings
    return summary


def predict_here(
    export: Path,
    file: Path | IO[bytes],
    destination: Path,
    level: float | None,
    reading: Mapping[str, Any],
) -> list[Notice]:
    """Write the predictions at `level`, or with no level the table with its gaps filled."""
    from app.predictions.files import impute_file, predict_file, read_rows
    from rigid_engine.predictor import Predictor

    settings, options = read_settings(), _checked(ReadOptions, reading)
    bundle = _load(export)
    write = impute_file if level is None else partial(predict_file, level=level)
    with (
        saving(destination) as saved,
        _workspace(file) as (source, folder),
        stage_bar(sys.stderr.isatty(), delay=0) as show,
    ):
        show("reading", 0)
        table = read_rows(bundle.encoder, source, options, settings)
        show("predicting", 0)
        warnings = write(
            bundle.encoder,
            Predictor(bundle.model, cache_bytes=settings.factor_cache_bytes),
            table,
            folder / "result",
            output=output_format(destination),
            progress=partial(show, "predicting"),
        )
        with (folder / "result").open("rb") as result:
            shutil.copyfileobj(result, saved)
    return warnings


def _load(export: Path) -> Bundle:
    try:
        document = orjson.loads(export.read_bytes().removeprefix(b"\xef\xbb\xbf"))
    except orjson.JSONDecodeError:
        raise InvalidInput(
            "invalid_export",
            f"{export} is not a model's export, which is JSON. The model comes first, then the "
            "table: rigid predict MODEL FILE.",
        ) from None
    return Bundle.from_export(document)


@contextmanager
def _workspace(file: Path | IO[bytes]) -> Iterator[tuple[Path, Path]]:
    """The table as a regular file, which the reader needs, and a folder to work in."""
    with tempfile.TemporaryDirectory(prefix="rigid-") as name:
        folder = Path(name)
        if isinstance(file, Path) and file.is_file():
            yield file.resolve(), folder
            return
        with (
            file.open("rb") if isinstance(file, Path) else file as stream,
            (folder / "input").open("wb") as copy,
        ):
            shutil.copyfileobj(stream, copy)
        yield folder / "input", folder


def _checked(kind: type[Checked], given: Mapping[str, Any]) -> Checked:
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        raise invalid_request(error.errors()) from None
