"""What the benchmarks share: figures with their spread, Markdown tables, and waiting."""

import statistics
import time
from collections.abc import Callable, Iterable, Sequence


def figure(value: float) -> str:
    """Three significant digits, but never an exponent for a large number."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def spread(values: Iterable[float], unit: str = "") -> str:
    """The median, and in brackets the range if there is one."""
    ordered = sorted(values)
    low, middle, high = figure(ordered[0]), figure(statistics.median(ordered)), figure(ordered[-1])
    return f"{middle}{unit}" if low == high else f"{middle}{unit} ({low}–{high})"


def ratios(numerators: Iterable[float], denominators: Iterable[float]) -> list[float]:
    """Repeat by repeat, so that both sides of each ratio met the same machine."""
    return [above / below for above, below in zip(numerators, denominators, strict=True)]


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [f"| {' | '.join(map(str, row))} |" for row in (header, *rows)]
    print(lines[0], "|---" * len(header) + "|", *lines[1:], "", sep="\n", flush=True)


def wait_until(condition: Callable[[], object], what: str, poll_s: float, timeout_s: float = 120.0) -> None:
    deadline = time.monotonic() + timeout_s
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout_s:g} s for {what}")
        time.sleep(poll_s)
