"""Results for people and for programs. Ids are the user's text, so they never pass as markup or escapes."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from otnode.errors import InputError
from otnode.formats import writing
from otnode.formats.text import printable
from otnode.methods.messages import Progress
from otnode.problem import Problem
from otnode.result import Flow, Result
from otnode.wording import amount

if TYPE_CHECKING:
    from otnode.fleet.scenario import Stage
    from otnode.protocol.views import NodeView

MAX_ROWS = 200
# Flows below this share of the largest are what the tolerance leaves, not shipments.
VISIBLE = 1e-6


class Outputs:
    """Where a result goes. The paths are checked at once, so that a typo does not cost a long solve."""

    def __init__(
        self,
        as_json: bool,
        output: Path | None,
        plot: Path | None,
        trace: Path | None,
        inputs: Sequence[Path] | None,
    ) -> None:
        self._as_json, self._output, self._plot, self._trace = as_json, output, plot, trace
        self.need_trace = bool(plot or trace)
        taken = [path.resolve() for path in inputs or ()]
        for path in filter(None, (output, plot, trace)):
            if path.resolve() in taken:
                raise InputError(f"{path} is named twice, and writing it would destroy what it holds")
            taken.append(path.resolve())
        if output:
            writing.check_output_path(output, writing.RESULT_SUFFIXES)
        if trace:
            writing.check_output_path(trace, [".csv"])
        if plot:
            from otnode.formats.plot import PLOT_SUFFIXES, require_matplotlib

            writing.check_output_path(plot, PLOT_SUFFIXES)
            require_matplotlib()

    def deliver(self, problem: Problem, result: Result, stages: Sequence["Stage"] = ()) -> None:
        # Printing comes first: a disk that is full must not lose the answer.
        try:
            print_result(
                result, self._as_json, {"stages": [stage.to_dict() for stage in stages]} if stages else {}
            )
        finally:
            if self._output:
                writing.write_result(result, self._output)
            if self._trace:
                writing.write_trace(result.trace, self._trace)
            if self._plot:
                from otnode.formats.plot import write_plot

                write_plot(problem, result, self._plot)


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


def print_result(result: Result, as_json: bool, extra: dict[str, Any] | None = None) -> None:
    if as_json:
        print_json(result.to_dict() | (extra or {}))
        if result.exit_code and result.message:
            note(f"{result.status}: {result.message}")
        return
    if result.status in ("optimal", "rounded", "unfinished"):
        _print_flows(result.flows)
    elif result.cut and len(result.cut.arcs) > 1:
        _table(
            ["from", "to"],
            ["capacity"],
            [(a.tail, a.head, amount(a.capacity)) for a in result.cut.arcs],
            "arcs",
        )
    moved = [
        n for n in result.nodes if abs(n.assigned - n.supply) > VISIBLE * max(abs(n.supply), abs(n.assigned))
    ]
    _table(
        ["node"],
        ["declared", "assigned"],
        [(n.id, amount(n.supply), amount(n.assigned)) for n in moved],
        "nodes",
    )
    say(summary(result))
    for reason in result.waiting or ():
        say(f"  node {reason}")


def summary(result: Result) -> str:
    status = f"{result.status} (stale)" if result.stale else result.status
    if result.status not in ("optimal", "rounded", "unfinished") or (result.stale and result.exit_code):
        return f"{status}: {result.message}"
    objective = f", objective {amount(result.objective)}" if result.objective != result.cost else ""
    return (
        f"{status}: cost {amount(result.cost)}{objective} after {result.rounds} rounds of {result.method} "
        f"(imbalance {result.imbalance:.1g}, gap {result.gap:.1g})"
    ) + (f"; {result.message}" if result.message else "")


def print_stage(stage: "Stage", to_stderr: bool) -> None:
    tell = note if to_stderr else say
    if stage.result is None:
        tell(f"{stage.step}: interrupted at round {stage.interrupted_at}")
        return
    tell(f"{stage.step}: settled in {stage.seconds:.2f} s, {summary(stage.result)}")
    used = [f"{flow.tail} → {flow.head} {amount(flow.flow)}" for flow in _in_use(stage.result.flows)]
    if used and stage.result.exit_code == 0:
        tell("    " + ", ".join(used[:12]) + (f" and {len(used) - 12} more" if len(used) > 12 else ""))


def print_node(view: "NodeView") -> None:
    plan = view.plan
    doing = f"{view.phase}, epoch {view.counter}, round {view.round}"
    say(f"node {view.id}, supply {amount(view.supply)}: {doing}")
    if plan:
        status = f"{plan.status} (stale)" if plan.stale else plan.status
        say(f"plan: {status}, assigned {amount(plan.assigned)}, price {amount(plan.price)}")
        _print_flows(plan.flows)
    rows = [(k.id, k.state, k.address or "", k.reason, f"{k.since_s:g} s") for k in view.links]
    _table(["link", "state", "address", "reason"], ["for"], rows, "links")
    if view.absent:
        say(f"absent, with their supply reassigned: {', '.join(view.absent)}")
    if view.dropped:
        say(
            "messages dropped: "
            + ", ".join(f"{count} {kind}" for kind, count in sorted(view.dropped.items()))
        )
    for reason in view.waiting:
        say(f"  node {view.id} {reason}")


def _in_use(flows: Sequence[Flow]) -> list[Flow]:
    least = VISIBLE * max((abs(flow.flow) for flow in flows), default=0.0)
    return [flow for flow in flows if abs(flow.flow) > least or (flow.flow and flow.flow == round(flow.flow))]


def _print_flows(flows: Sequence[Flow]) -> None:
    used = _in_use(flows)
    capped = any(flow.capacity is not None for flow in used)
    rows = []
    for flow in used:
        full = flow.capacity is not None and flow.flow >= flow.capacity - VISIBLE * abs(flow.capacity)
        capacity = [("full " if full else "") + amount(flow.capacity)] * capped
        head = flow.head + (f" #{flow.index}" if flow.index else "")
        rows.append(
            (flow.tail, head, amount(flow.flow), *capacity, amount(flow.cost), amount(flow.cost * flow.flow))
        )
    _table(["from", "to"], ["flow", *["capacity"] * capped, "unit cost", "cost"], rows, "arcs in use")


def _table(words: Iterable[str], numbers: Iterable[str], rows: Sequence[Sequence[str]], what: str) -> None:
    if not rows:
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in words:
        table.add_column(heading, overflow="fold")
    for heading in numbers:
        table.add_column(heading, justify="right", no_wrap=True)
    for row in rows[:MAX_ROWS]:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 1000).print(table)
    more = len(rows) - MAX_ROWS
    say(f"and {more} more {what}; --json or --output gives them all" if more > 0 else "")
