"""What the commands read and print."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from freqcast.errors import InvalidInput


def content_of(file: Path) -> bytes:
    try:
        return sys.stdin.buffer.read() if str(file) == "-" else file.read_bytes()
    except OSError as error:
        raise InvalidInput(f"Cannot read {file} ({error.strerror}); check the path.") from None


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None] | None]:
    """Only on a terminal, so that cron's mail stays clean."""
    from rich.console import Console
    from rich.progress import Progress

    with Progress(
        console=Console(stderr=True), transient=True, redirect_stdout=False, disable=not sys.stderr.isatty()
    ) as bar:
        task = bar.add_task(label, total=1.0)
        yield (lambda share: bar.update(task, completed=share)) if sys.stderr.isatty() else None


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    columns = [Column(name, justify="right" if place else "left", overflow="fold") for place, name in enumerate(header)]
    table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False)
    for row in rows:
        # As Text, so that a name such as ts[x] is not taken for markup.
        table.add_row(
            *(Text("-" if cell is None else f"{cell:.5g}" if isinstance(cell, float) else str(cell)) for cell in row)
        )
    print(title)
    Console(width=None if sys.stdout.isatty() else 1000).print(table)
