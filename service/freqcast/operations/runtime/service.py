"""What every operation works with."""

from dataclasses import dataclass
from typing import Literal, Protocol

from sqlalchemy import Connection

from freqcast.operations.runtime.admission import Admission
from freqcast.settings import Settings
from freqcast.store.database import Database

Task = Literal["backtest", "placebo", "batch", "run", "pull", "webhook"]
# Each worker serves all lanes at once, so that neither long work nor a slow host holds up the rest.
Lane = Literal["short", "long", "network"]


class JobQueue(Protocol):
    def enqueue(
        self, connection: Connection, task: Task, job_id: str, *arguments: int, lane: Lane, delay: float = 0
    ) -> None:
        """Queue a task; it commits, or not, with the connection's transaction."""

    def hand_back(self, worker_id: str) -> None:
        """Queue a stopped worker's tasks again."""


@dataclass(frozen=True)
class Service:
    settings: Settings
    database: Database
    queue: JobQueue
    admission: Admission
