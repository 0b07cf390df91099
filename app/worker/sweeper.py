"""Remove the files that no row accounts for, which a killed process can leave behind."""

import logging
import time
from pathlib import PurePosixPath

from sqlalchemy import select

from app.context import Context
from app.datasets.orm import DatasetRow
from app.jobs.orm import ACTIVE, JobRow

logger = logging.getLogger(__name__)


def sweep(context: Context) -> None:
    context.scratch.sweep()
    # Files are stored before their rows, so a young one may be about to get its row.
    cutoff = time.time() - context.settings.orphan_age_seconds
    files = [*context.storage.files("datasets"), *context.storage.files("jobs")]
    old = [file.key for file in files if file.modified_at < cutoff]
    if not old:
        return
    with context.db.read() as session:
        owners = set(session.scalars(select(DatasetRow.id)))
        # Active jobs before results: one that ends between the two queries is then in both.
        owners.update(session.scalars(select(JobRow.id).where(JobRow.status.in_(ACTIVE))))
        outcomes = session.scalars(select(JobRow.outcome).where(JobRow.kind != "train"))
        results = {outcome.get("result_key") for outcome in outcomes}
    for key in old:
        owner = PurePosixPath(key).name.partition(".")[0]
        if owner not in owners and key not in results:
            context.storage.delete(key)
            logger.info("orphan file removed", extra={"key": key})
