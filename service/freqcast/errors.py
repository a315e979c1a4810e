"""The errors that freqcast raises. Each detail is one sentence: the cause, then the remedy."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class FreqcastError(Exception):
    """Base of all errors. `status` is the HTTP status that stands for it."""

    status = 500

    def __init__(self, detail: str, field: str | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        self.field = field


class InvalidInput(FreqcastError):
    """The request is malformed, or the data cannot satisfy it."""

    status = 422


class Unauthorized(FreqcastError):
    """The API key is missing or unknown."""

    status = 401


class Forbidden(FreqcastError):
    """The key, the host or the origin does not allow this."""

    status = 403


class NotFound(FreqcastError):
    """No such resource."""

    status = 404


class Conflict(FreqcastError):
    """The request contradicts what is stored."""

    status = 409


class TooLarge(FreqcastError):
    """A body or a file is over a limit."""

    status = 413


class Busy(FreqcastError):
    """Too much work is waiting; the same request may succeed later."""

    status = 429


class Unavailable(FreqcastError):
    """The service cannot work just now; the same request may succeed later."""

    status = 503


class JobFailed(FreqcastError):
    """A job that the client waited for failed, or was cancelled."""


class StillRunning(FreqcastError):
    """The client stopped waiting; the job goes on."""


def error_for(status: int) -> type[FreqcastError]:
    kinds = (InvalidInput, Unauthorized, Forbidden, NotFound, Conflict, TooLarge, Busy, Unavailable)
    others = {400: InvalidInput, 502: Unavailable, 504: Unavailable}
    return ({kind.status: kind for kind in kinds} | others).get(status, FreqcastError)


class blaming:
    """Attribute errors that name no request field to this one. A class, since planning enters it very often."""

    def __init__(self, field: str) -> None:
        self._field = field

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, InvalidInput):
            error.field = error.field or self._field


@contextmanager
def inside_field(field: str) -> Iterator[None]:
    """For a part of a request that has fields of its own."""
    try:
        yield
    except InvalidInput as error:
        raise InvalidInput(error.detail, f"{field}.{error.field}" if error.field else field) from None


def quoted(text: object, limit: int = 80) -> str:
    """A user's text, shortened and escaped for use inside a message."""
    text = str(text)
    return repr(text if len(text) <= limit else text[: limit - 3] + "...")


def suggestion(word: str, known: Iterable[str]) -> str:
    """' (did you mean ...?)' if a known word is close, else nothing."""
    close = get_close_matches(word[:200], list(known), n=1, cutoff=0.5)
    return f" (did you mean {quoted(close[0])}?)" if close else ""
