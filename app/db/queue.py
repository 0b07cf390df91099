"""The DBOS queue, whose tables lie beside ours: putting a job on it."""

from dbos import DBOSClient, DBOSPortableJSONSerializer
from sqlalchemy.orm import Session

from app.db.database import Database

# These names are stored with every queued job, so they never change. The version is constant
# because DBOS's default, a hash of the code, would strand jobs at each upgrade.
APPLICATION = "rigid"
APPLICATION_VERSION = "1"
QUEUE = "jobs"
WORKFLOW = "run_job"


class JobQueue:
    def __init__(self, db: Database) -> None:
        self._client = DBOSClient(
            system_database_engine=db.engine,
            serializer=DBOSPortableJSONSerializer(),
            application_name=APPLICATION,
            retry_connection_errors=False,
        )

    def enqueue(self, session: Session, job_id: str) -> None:
        """Queue the job if, and when, `session` commits. The workflow has the job's id."""
        self._client.enqueue_in_transaction(
            session,
            {
                "workflow_name": WORKFLOW,
                "queue_name": QUEUE,
                "workflow_id": job_id,
                "app_version": APPLICATION_VERSION,
            },
            job_id,
        )

    def close(self) -> None:
        self._client.destroy()
