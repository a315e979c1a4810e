"""Which series of a batch are still to be run, and which are being run in whose turn."""

import math
from typing import Any

from pydantic import BaseModel

# A chunk is this much work. They shrink toward the end, so that the workers finish together.
SHORTEST_SECONDS, LONGEST_SECONDS = 0.05, 0.75
MOST_SERIES = 250
_PIECES = 16


class Ledger(BaseModel):
    """It is kept in the batch's row, and changed under the job's lock. A chunk is a first position and a stop."""

    seconds_each: float
    left: list[tuple[int, int]]
    turns: dict[int, tuple[int, int] | None] = {}  # those that are queued or running, with the chunk that each holds
    turn_count: int = 0

    @classmethod
    def of(cls, private: dict[str, Any]) -> "Ledger":
        return cls.model_validate(private["ledger"])

    def stored_in(self, private: dict[str, Any]) -> dict[str, Any]:
        return private | {"ledger": self.model_dump(mode="json")}

    def take(self, workers: int) -> tuple[int, int] | None:
        if not self.left:
            return None
        seconds = sum(stop - first for first, stop in self.left) * self.seconds_each / (2 * workers)
        count = math.ceil(min(max(seconds, SHORTEST_SECONDS), LONGEST_SECONDS) / self.seconds_each)
        first, stop = self.left.pop(0)
        end = min(first + min(count, MOST_SERIES), stop)
        self.give_back(end, stop)
        return first, end

    def give_back(self, first: int, stop: int, in_pieces: bool = False) -> None:
        step = math.ceil((stop - first) / _PIECES) if in_pieces else stop - first
        self.left[:0] = [(low, min(low + step, stop)) for low in range(first, stop, max(step, 1))]

    def new_turns(self, workers: int) -> range:
        """So that there is one for each worker, while any series is left."""
        first = self.turn_count
        self.turn_count += max(workers - len(self.turns), 0) if self.left else 0
        self.turns |= dict.fromkeys(range(first, self.turn_count))
        return range(first, self.turn_count)
