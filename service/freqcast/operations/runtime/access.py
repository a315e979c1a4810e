"""Who may do what: API keys, and the browser sessions that stand for them."""

import hashlib
import hmac
import secrets
import time
from typing import Literal

from freqcast.settings import Settings

Level = Literal["read", "write"]
SESSION_SECONDS = 12 * 3600


def _bytes(text: str) -> bytes:
    return text.encode(errors="replace")


def same(one: str, other: str) -> bool:
    """In constant time; hashing first hides the lengths too."""
    return hmac.compare_digest(hashlib.sha256(_bytes(one)).digest(), hashlib.sha256(_bytes(other)).digest())


def _keys(settings: Settings) -> list[tuple[str, Level]]:
    return [(key, "read") for key in settings.read_keys] + [(key, "write") for key in settings.api_keys]


def level_of_key(settings: Settings, offered: str) -> Level | None:
    """Every key is compared, whichever matches."""
    matches = [level for key, level in _keys(settings) if same(key, offered)]
    return matches[-1] if matches else None


def _signed(key: str, claim: str) -> str:
    return f"{claim}.{hmac.digest(_bytes(key), _bytes(f'session {claim}'), 'sha256').hex()}"


def new_session(key: str) -> str:
    """Signed with the key itself: any API process can check it, and withdrawing the key ends it."""
    return _signed(key, f"{int(time.time()) + SESSION_SECONDS}.{secrets.token_hex(16)}")


def level_of_session(settings: Settings, session: str) -> Level | None:
    claim = session.rpartition(".")[0]
    matches = [level for key, level in _keys(settings) if same(_signed(key, claim), session)]
    return matches[-1] if matches and int(claim.partition(".")[0]) > time.time() else None
