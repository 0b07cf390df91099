"""Fitting and predicting in this process, by the service's own path but with no database."""

import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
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
from app.tables.isolation import run_isolated
from app.tables.limits import Limits
from app.tables.schemas import ReadOptions
from rigid_client.files import output_format, saving
from rigid_client.progress import stage_bar
from rigid_engine.compiled import watching_compilation
from rigid_engine.encoding.notices import Notice

Checked = TypeVar("Checked", bound=BaseModel)
Result = TypeVar("Result")

_SMALL_FILE_BYTES = 2**20


def fit_here(
    file: Path | IO[bytes],
    destination: Path,
    target: str,
    features: list[str] | None,
    roles: Mapping[str, Any],
    reading: Mapping[str, Any],
    params: Mapping[str, Any],
    warnings: list[Any],
) -> ModelSummary:
    """Write the export to `destination`. `warnings` grows as they arise, even if the fit fails."""
    from app.datasets.preparation import prepare
    from app.models.summary import summarise
    from app.models.training import train
    from rigid_engine.encoding.roles import Roles

    settings, options = read_settings(), checked(ReadOptions, reading)
    limits, fit_params = settings.only_limits(), checked(FitParams, params)
    with producing(file, destination) as (source, export, show):
        table = export.with_name("table.parquet")
        dataset, _ = guarded(prepare, source, limits)(source, table, source.name, options, limits)
        warnings += dataset.warnings
        bundle = train(
            table,
            dataset,
            target,
            features,
            fit_params,
            roles=Roles(**roles),
            limits=limits,
            pattern_budget_bytes=settings.pattern_budget_bytes,
            report=show,
        )
        export.write_bytes(bundle.to_json())
    summary = summarise(bundle)
    warnings += summary.warnings
    return summary


def predict_here(
    export: Path,
    file: Path | IO[bytes],
    destination: Path,
    level: float | None,
    choices: Mapping[str, Any],
    reading: Mapping[str, Any],
) -> list[Notice]:
    """Write the predictions at `level`, or with no level the table with its gaps filled."""
    from app.predictions.files import impute_file, predict_file, read_rows
    from rigid_engine.predictor import Predictor

    settings, options = read_settings(), checked(ReadOptions, reading)
    bundle = _load(export)
    write = impute_file if level is None else partial(predict_file, level=level)
    with producing(file, destination) as (source, result, show):
        table = read_rows(
            bundle.encoder, source, options, settings, isolated=needs_isolation(source)
        )
        show("predicting", 0)
        return write(
            bundle.encoder,
            Predictor(bundle.model, cache_bytes=settings.factor_cache_bytes),
            table,
            result,
            output=output_format(destination),
            progress=partial(show, "predicting"),
            **choices,
        )


@contextmanager
def producing(
    file: Path | IO[bytes], destination: Path
) -> Iterator[tuple[Path, Path, Callable[[str, float], None]]]:
    """The table's path, one to write the result to, and a progress bar.

    The result reaches `destination` only if the block succeeds.
    """
    with (
        saving(destination) as saved,
        workspace(file) as (source, folder),
        progress_bar() as show,
    ):
        show("reading", 0)
        yield source, folder / "result", show
        with (folder / "result").open("rb") as result:
            shutil.copyfileobj(result, saved)


def guarded(read: Callable[..., Result], source: Path, limits: Limits) -> Callable[..., Result]:
    """`read`, in a helper process if the file needs one."""
    return partial(run_isolated, limits, read) if needs_isolation(source) else read


def needs_isolation(source: Path) -> bool:
    """Starting a helper takes longer than reading a small text, which cannot swell or crash."""
    return source.stat().st_size > _SMALL_FILE_BYTES or b"\0" in source.read_bytes()


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Takes a stage and its share done. A first run shows its compiling as a stage too."""
    if not sys.stderr.isatty():
        yield lambda stage, done: None
        return
    with (
        stage_bar(True, delay=0) as show,
        watching_compilation(partial(show, "compiling, on this first run only")),
    ):
        yield show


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
def workspace(file: Path | IO[bytes]) -> Iterator[tuple[Path, Path]]:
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


def checked(kind: type[Checked], given: Mapping[str, Any]) -> Checked:
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        raise invalid_request(error.errors()) from None
