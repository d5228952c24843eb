"""The panels of a plot that run over time: flows, offers and bids, levels, and marginal costs."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from otnode import schedule
from otnode.formats.digits import Digits
from otnode.formats.highlights import shortfalls
from otnode.formats.text import printable
from otnode.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's, less the yellow, which a thin line on white loses.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9")
LESSER = "#c8c8c8"
MOST_LINES = 60
"""More grey lines than this are a smudge, and make an SVG file large."""
LONGEST_LABEL = 30


class Panel(NamedTuple):
    title: str
    lines: Sequence[tuple[str, Sequence[float]]]
    """Each has an amount for each period, or a level for each of the instants that bound the periods."""


def panels_of(result: Result, digits: Digits) -> list[Panel]:
    every, steps = schedule.series_of(result), range(result.periods)

    def lines(*kinds: schedule.Kind) -> list[tuple[str, Sequence[float]]]:
        return [(s.title, [digits.amount(s, step) for step in steps]) for s in every if s.kind in kinds]

    short = shortfalls(result, digits)
    levels = [(n.id, (n.storage.terms.level, *n.storage.level)) for n in result.nodes if n.storage]
    costs = [(n.id, [digits.marginal_cost(n, step) or 0.0 for step in steps]) for n in result.nodes]
    unmet = [(each.node, [each.by_step.get(step, 0.0) for step in steps]) for each in short]
    panels = [
        Panel("Flows", lines("arc")),
        Panel("Offers and bids", lines("offer", "bid")),
        Panel("Storage levels", levels),
        # In a shortage prices weigh what is unmet too, and are not sums of money.
        Panel("Unmet demand", unmet) if short else Panel("Marginal costs", costs),
    ]
    drawn = [Panel(title, [line for line in found if any(line[1])]) for title, found in panels]
    return [panel for panel in drawn if panel.lines]


def draw_panels(column: Sequence["Axes"], panels: Sequence[Panel], result: Result) -> None:
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    instants, names = range(result.periods + 1), schedule.period_names(result)
    for axes, panel in zip(column, panels, strict=True):
        lines = sorted(panel.lines, key=lambda line: -math.fsum(map(abs, line[1])))
        drawn, labels = [], []
        for rank, (title, values) in enumerate(lines[:MOST_LINES]):
            is_named, is_level = rank < len(COLOURS), len(values) > result.periods
            (line,) = axes.plot(
                instants,
                values if is_level else [*values, values[-1]],
                drawstyle="default" if is_level else "steps-post",
                color=COLOURS[rank] if is_named else LESSER,
                linewidth=1.6 if is_named else 0.8,
                zorder=3 if is_named else 2,
            )
            if rank <= len(COLOURS):
                short = title if len(title) <= LONGEST_LABEL else f"{title[: LONGEST_LABEL - 1]}…"
                drawn.append(line)
                labels.append(printable(short) if is_named else f"{len(lines) - rank} more")
        axes.legend(drawn, labels, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=8)
        axes.set_title(panel.title, loc="left", fontsize=10)
        axes.set_xlim(0, result.periods)
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)

    def name_at(instant: float, _: object) -> str:
        return printable(str(names[int(instant)]))[:LONGEST_LABEL] if 0 <= instant < len(names) else ""

    # Long names need room, and steps of 3 and 6 suit the hours of a day.
    ticks = 4 if len(str(names[-1])) > LONGEST_LABEL // 3 else 8
    column[-1].xaxis.set_major_locator(MaxNLocator(ticks, integer=True, steps=[1, 1.2, 2, 2.4, 3, 6, 10]))
    column[-1].xaxis.set_major_formatter(FuncFormatter(name_at))
    column[-1].set_xlabel("period")
