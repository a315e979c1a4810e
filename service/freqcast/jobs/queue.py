"""The API's side of the job engine: a DBOS client that only enqueues."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from dbos import DBOS, DBOSClient, DBOSPortableJSONSerializer, EnqueueOptions
from sqlalchemy import Connection

from freqcast.operations.nightly.conversion import convert_earlier_data
from freqcast.operations.runtime.admission import Admission
from freqcast.operations.runtime.service import Lane, Service, Task
from freqcast.settings import Settings
from freqcast.store.database import Database
from freqcast.store.migrations import upgrade

APPLICATION = "freqcast"
# Constant across releases, or an upgrade would strand the jobs that are under way.
APPLICATION_VERSION = "1"


class Queue(NamedTuple):
    queue: str
    slots: int  # in each worker
    poll_seconds: float


LANES: dict[Lane, Queue] = {
    "short": Queue("short", 1, 0.04),
    "long": Queue("long", 1, 0.1),
    "network": Queue("network", 4, 0.25),
}


class DbosQueue:
    def __init__(self, database: Database) -> None:
        self.client = DBOSClient(
            system_database_url=database.full_url,
            serializer=DBOSPortableJSONSerializer(),
            application_name=APPLICATION,
            lazy=True,
            retry_connection_errors=False,
        )

    def enqueue(
        self, connection: Connection, task: Task, job_id: str, *arguments: int, lane: Lane, delay: float = 0
    ) -> None:
        options: EnqueueOptions = {
            "workflow_name": task,
            "queue_name": LANES[lane].queue,
            # DBOS silently ignores an id that it has seen, so each task gets its own.
            "workflow_id": f"{job_id}:{secrets.token_hex(4)}",
            "app_version": APPLICATION_VERSION,
        }
        if delay:
            options["delay_seconds"] = delay
        self.client.enqueue_in_transaction(connection, options, job_id, *arguments)

    def hand_back(self, worker_id: str) -> None:
        """Queue a stopped worker's jobs again, without counting that against them as a crash would be."""
        for workflow in self.client.list_workflows(
            status="PENDING", executor_id=worker_id, load_input=False, load_output=False
        ):
            self.client.resume_workflow(workflow.workflow_id, queue_name=workflow.queue_name)


def migrate(database: Database) -> None:
    """Our tables and their data, then the job engine's tables."""
    upgrade(database)
    convert_earlier_data(database)
    DBOS.migrate(database.full_url)


@contextmanager
def open_service(settings: Settings) -> Iterator[Service]:
    database = Database(settings.database_url)
    queue = DbosQueue(database)
    try:
        yield Service(settings, database, queue, Admission(settings))
    finally:
        queue.client.destroy()
        database.close()
