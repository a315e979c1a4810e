"""Makes a repeated POST return what the first one made."""

import hashlib
from dataclasses import dataclass

from pydantic import BaseModel
from sqlalchemy import Connection

from freqcast.errors import Conflict
from freqcast.store import idempotency
from freqcast.store.database import Database, lock


@dataclass(frozen=True)
class IdempotentRequest:
    """A request under an Idempotency-Key. Without a key, every method does nothing."""

    key: str | None
    fingerprint: str = ""

    @classmethod
    def of(
        cls, key: str | None, action: str, request: BaseModel | None = None, content: bytes = b""
    ) -> "IdempotentRequest":
        if key is None:
            return cls(None)
        digest = hashlib.sha256(f"{action}\n{request and request.model_dump_json(exclude_defaults=True)}\n".encode())
        digest.update(content)
        return cls(key, digest.hexdigest())

    def earlier(self, database: Database) -> str | None:
        """The result id, or the reply, of an earlier attempt. It spares the work; `claim` decides."""
        if self.key is None:
            return None
        with database.read() as connection:
            return self._lookup(connection, self.key)

    def claim(self, connection: Connection) -> str | None:
        """As `earlier`, but inside the write, where simultaneous attempts wait for each other."""
        if self.key is None:
            return None
        lock(connection, f"idempotency {self.key}")
        return self._lookup(connection, self.key)

    def remember(self, connection: Connection, result_id: str | None = None, reply: str | None = None) -> None:
        if self.key is not None:
            idempotency.add(connection, self.key, self.fingerprint, result_id, reply)

    def _lookup(self, connection: Connection, key: str) -> str | None:
        row = idempotency.get(connection, key)
        if row is not None and row.fingerprint != self.fingerprint:
            raise Conflict("This Idempotency-Key was used for another request; send a new key with a new request.")
        return None if row is None else row.result_id or row.reply
