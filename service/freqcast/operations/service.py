"""What every operation works with."""

from dataclasses import dataclass
from typing import Literal, Protocol

from sqlalchemy import Connection

from freqcast.operations.allowance import Allowance
from freqcast.settings import Settings
from freqcast.store.database import Database

Task = Literal["backtest", "placebo"]


class JobQueue(Protocol):
    def enqueue(self, connection: Connection, task: Task, job_id: str, *arguments: int) -> None:
        """Queue a task; it commits, or not, with the connection's transaction."""


@dataclass(frozen=True)
class Service:
    settings: Settings
    database: Database
    queue: JobQueue
    allowance: Allowance
