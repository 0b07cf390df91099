"""The peak memory of the work that a scoring job's process does."""

from collections.abc import Callable
from pathlib import Path

import orjson
import polars as pl

from app.datasets.preparation import prepare
from app.jobs.schemas import ScoreRequest
from app.models.bundle import Bundle
from app.models.serving import ServingModel
from app.predictions.schemas import OutputFormat
from app.tables.limits import Limits
from app.tables.schemas import ReadOptions
from app.worker.scoring import score_dataset
from rigid_engine.predictor import Predictor
from rigid_engine.warmup import warm_prediction


def store(frame: pl.DataFrame, destination: Path) -> Path:
    """The frame as a dataset keeps it."""
    upload = destination.with_suffix(".upload")
    frame.write_parquet(upload, compression="uncompressed")
    prepare(upload, destination, destination.name, ReadOptions(), Limits())
    upload.unlink()
    return destination


def scoring(export: bytes, source: Path, output: OutputFormat) -> Callable[[], object]:
    """For `peak_memory_growth`."""
    bundle = Bundle.from_export(orjson.loads(export))
    model = ServingModel("benchmark", None, None, bundle.encoder, Predictor(bundle.model))
    warm_prediction()
    result = source.with_suffix(".result")
    request = ScoreRequest(dataset_id="benchmark", output=output)
    return lambda: score_dataset(model, pl.scan_parquet(source), result, request, lambda _: None)
