"""Notes come in the order of their importance, so that a long list never hides the one that matters."""

from collections.abc import Iterable, Sequence

from freqcast.errors import quoted

MAX_NOTES = 100


class Caution(str):
    """A note about numbers, dates or names that may not be what the user meant. It comes first."""


class Routine(str):
    """A note about what nearly every file has, such as a title. It comes last."""


def prefixed(place: str, note: str) -> str:
    return type(note)(place + note)


def by_importance(notes: Iterable[str], most: int = MAX_NOTES) -> list[str]:
    ordered = sorted(dict.fromkeys(notes), key=lambda note: isinstance(note, Routine) - isinstance(note, Caution))
    return ordered[:most] + [Routine(f"There are {len(ordered) - most} more notes.")] * (len(ordered) > most)


def listed(labels: Sequence[str]) -> str:
    more = f" and {len(labels) - 8} more" * (len(labels) > 8)
    return ", ".join(quoted(label, 40) for label in labels[:8]) + more
