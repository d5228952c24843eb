"""Lines and tables on the terminal. Ids are the user's text, so they never pass as markup or escapes."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from otnode.formats.text import printable
from otnode.methods.messages import Progress

MAX_ROWS = 200


def note(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def say(text: str) -> None:
    print(printable(text), flush=True)


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(document, allow_nan=False), flush=True)


@contextmanager
def progress_line(doing: str) -> Iterator[Callable[[int, Progress], None]]:
    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda rounds, progress: None
        return
    from rich.live import Live
    from rich.spinner import Spinner

    latest = [doing]

    def show(rounds: int, progress: Progress) -> None:
        imbalance, gap, cost = progress[:3]
        latest[0] = f"round {rounds}, imbalance {imbalance:.1e}, gap {gap:.1e}, cost {cost:.7g}"

    spinner = Spinner("dots")

    def render() -> Spinner:
        spinner.update(text=latest[0])
        return spinner

    with Live(
        console=console,
        transient=True,
        get_renderable=render,
        refresh_per_second=10,
        redirect_stdout=sys.stdout.isatty(),
    ):
        yield show


def print_table(
    words: Iterable[str],
    numbers: Iterable[str],
    rows: Sequence[Sequence[str]],
    what: str,
    most: int = MAX_ROWS,
) -> None:
    if not rows:
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in words:
        table.add_column(heading, overflow="fold")
    for heading in numbers:
        table.add_column(heading, justify="right", no_wrap=True)
    for row in rows[:most]:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 1000).print(table)
    more = len(rows) - most
    say(f"and {more} more {what}; --json or --output gives them all" if more > 0 else "")
