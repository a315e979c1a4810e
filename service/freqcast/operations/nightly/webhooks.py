"""Tells a caller about a run, as the Standard Webhooks specification describes."""

import base64
import hmac
import json
import logging
import secrets
import time
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, model_validator
from sqlalchemy import Connection

from freqcast.core.data.schema import Reply, Request
from freqcast.errors import InvalidInput
from freqcast.operations.nightly import outbound
from freqcast.operations.runtime.service import Service
from freqcast.store import results, saved
from freqcast.store.database import lock

# The waits between attempts, in units of the retry setting: about a day in all.
BACK_OFF = (1, 5, 30, 120, 600, 3600, 4 * 3600, 18 * 3600)
_PREFIX = "whsec_"

log = logging.getLogger(__name__)


def _key(secret: str) -> bytes:
    encoded = secret.removeprefix(_PREFIX)
    return base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)


def _checked_secret(secret: str) -> str:
    try:
        if len(_key(secret)) >= 16:
            return secret
    except ValueError:
        pass
    raise ValueError("the secret is not whsec_ and at least 16 bytes in base64; leave it out to have one made")


def new_secret() -> str:
    return _PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()


class Webhook(Request):
    url: str = Field(max_length=2000, description="On a host in FREQCAST_ALLOWED_HOSTS. Replies show only its host.")
    secret: Annotated[str, Field(max_length=200), AfterValidator(_checked_secret)] | None = Field(
        None, description="`whsec_` and base64. Default: the one stored, or a new one that the reply shows once."
    )

    @model_validator(mode="before")
    @classmethod
    def _bare_url(cls, data: Any) -> Any:
        return {"url": data} if isinstance(data, str) else data


class Delivery(Reply):
    id: str = Field(description="The `webhook-id` header, the same in every attempt.")
    status: Literal["pending", "delivered", "failed"]
    attempts: int
    error: str | None


class _Gone(InvalidInput):
    """The receiver wants no more."""


def signature(secret: str, message_id: str, timestamp: int, body: bytes) -> str:
    digest = hmac.digest(_key(secret), f"{message_id}.{timestamp}.".encode() + body, "sha256")
    return "v1," + base64.b64encode(digest).decode()


def _send(service: Service, webhook: Webhook, message_id: str, body: bytes) -> None:
    """Redirects are not followed."""
    url, timestamp = outbound.allowed_url(webhook.url, service.settings, "webhook.url"), int(time.time())
    headers = {
        "Content-Type": "application/json",
        "webhook-id": message_id,
        "webhook-timestamp": str(timestamp),
        "webhook-signature": signature(str(webhook.secret), message_id, timestamp, body),
    }
    with outbound.exchange(service.settings, "POST", url, content=body, headers=headers) as reply:
        if reply.status_code == 410:
            raise _Gone(
                f"{url.host} answered 410, asking for no more; save the study again to turn its webhook back on."
            )
        if not reply.is_success:
            raise outbound.Transient(f"{url.host} answered {reply.status_code}", outbound.retry_after(reply))


def _disable(connection: Connection, study: saved.Row, reason: str) -> None:
    """Unless the study has been saved again meanwhile."""
    lock(connection, f"study {study.name}")
    if (current := saved.get(connection, "study", study.name)) and current.updated_at == study.updated_at:
        saved.update(connection, "study", study.name, definition=current.definition | {"webhook_disabled": reason})


def deliver_webhook(service: Service, run_id: str, attempt: int) -> None:
    """One attempt, from 1. The next is a delayed job, so that no worker waits and a restart loses nothing."""
    with service.database.read() as connection:
        run = results.get(connection, "run", run_id)
        study = run and saved.get(connection, "study", run.owner)
    if (
        run is None
        or study is None
        or not study.definition["webhook"]
        or (run.header["webhook"] or {}).get("attempts", 0) >= attempt
    ):
        return
    data = {
        "study": run.owner,
        "run_id": run.id,
        "status": run.status,
        "forecast_id": run.header["forecast_id"],
        "error": run.error,
    }
    if run.header.get("news") is not None:
        data["news"] = run.header["news"]
    if run.header.get("batch_id"):
        data |= {name: run.header.get(name) for name in ("batch_id", "succeeded", "failed")}
    body = json.dumps({"type": f"run.{run.status}", "timestamp": run.finished_at.isoformat(), "data": data}).encode()
    delivery, delay = Delivery(id=f"msg_{run.id}", status="delivered", attempts=attempt, error=None), 0.0
    is_gone = False
    try:
        if reason := study.definition.get("webhook_disabled"):
            delivery.attempts -= 1
            raise InvalidInput(reason)
        _send(service, Webhook(**study.definition["webhook"]), delivery.id, body)
    except InvalidInput as error:
        delivery.status, delivery.error, is_gone = "failed", error.detail, isinstance(error, _Gone)
    except outbound.Transient as error:
        delivery.status, delivery.error = "pending" if attempt <= len(BACK_OFF) else "failed", f"{error.reason}."
        delay = max(
            min(error.wait, BACK_OFF[-1]), service.settings.retry_seconds * BACK_OFF[min(attempt, len(BACK_OFF)) - 1]
        )
    except Exception as error:
        log.exception("The webhook of run %s failed", run_id)
        delivery.status, delivery.error = "failed", f"It met an internal error ({type(error).__name__}); see the log."
    with service.database.write() as connection:
        if is_gone:
            _disable(connection, study, str(delivery.error))
        results.set_header(connection, run_id, run.header | {"webhook": delivery.model_dump()})
        if delivery.status == "pending":
            service.queue.enqueue(connection, "webhook", run_id, attempt + 1, lane="network", delay=delay)
