"""Results and nodes, for people and for programs."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from otnode.cli import result_tables
from otnode.cli.terminal import note, print_json, print_table, progress_line, say
from otnode.errors import InputError
from otnode.formats import writing
from otnode.formats.digits import Digits
from otnode.formats.highlights import headline
from otnode.problem import Problem
from otnode.protocol.history import epoch_words
from otnode.result import SOLVED, Plan, Result
from otnode.wording import amount, arc_name, count, figure, some_of

if TYPE_CHECKING:
    from otnode.fleet.scenario import Stage
    from otnode.protocol.views import LinkView, NodeView

__all__ = [
    "Outputs",
    "note",
    "print_json",
    "print_node",
    "print_plan",
    "print_result",
    "print_stage",
    "progress_line",
    "save_result",
    "say",
    "summary",
]

MOST_FLOWS_IN_A_LINE = 12
STANDARD_OUTPUT = {"-": ".csv"} | {f"-{suffix}": suffix for suffix in writing.RESULT_SUFFIXES}
"""The names that `--output` has for standard output, and the format that each gives."""


class Outputs:
    """Where a result goes. The paths are checked at once, so that a typo does not cost a long solve."""

    def __init__(
        self,
        as_json: bool,
        output: Path | None,
        plot: Path | None = None,
        trace: Path | None = None,
        inputs: Sequence[Path] | None = None,
    ) -> None:
        self._piped_suffix = STANDARD_OUTPUT.get(str(output).lower())
        if self._piped_suffix:
            _check_standard_output(self._piped_suffix, as_json)
            output = None
        self.takes_stdout = bool(as_json or self._piped_suffix)
        """Standard output is for a program, so words for people go to standard error."""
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

    def deliver(self, problem: Problem | None, result: Result, stages: Sequence["Stage"] = ()) -> None:
        """Only a plot needs the problem."""
        # Printing comes first: a disk that is full must not lose the answer.
        try:
            if self._piped_suffix:
                _pipe_result(result, self._piped_suffix)
            else:
                extra = {"stages": [stage.to_dict() for stage in stages]} if stages else {}
                print_result(result, self._as_json, extra)
        finally:
            if self._output:
                save_result(result, self._output)
            if self._trace:
                writing.write_trace(result.trace, self._trace)
            if self._plot:
                from otnode.formats.plot import write_plot

                write_plot(problem or result.to_problem(), result, self._plot)


def _check_standard_output(suffix: str, as_json: bool) -> None:
    if as_json:
        raise InputError("--json and --output - both write to standard output; give one of them")
    if suffix == ".xlsx" and sys.stdout.isatty():
        raise InputError(
            "a workbook cannot go to a terminal; add > plan.xlsx, and give docker compose run its -T flag"
        )


def _pipe_result(result: Result, suffix: str) -> None:
    sys.stdout.buffer.write(writing.result_bytes(result, suffix))
    sys.stdout.buffer.flush()
    for line in _closing_lines(result):
        note(line)


def save_result(result: Result, path: Path) -> None:
    writing.write_result(result, path)
    if not result.usable and path.suffix.lower() != ".json":
        note(f"{path} holds no flows, because there is no plan to act on")


def print_result(result: Result, as_json: bool, extra: dict[str, Any] | None = None) -> None:
    if as_json:
        print_json(result.to_dict() | (extra or {}))
        if result.exit_code and result.message:
            note(f"{result.status}: {result.message}")
        for warning in (each for each in result.warnings if each != result.message):
            note(f"otnode: warning: {warning}")
        return
    result_tables.print_tables(result)
    for line in _closing_lines(result):
        say(line)


def _closing_lines(result: Result) -> list[str]:
    behind = f"  behind period {result.start}, and planned from earlier data: {some_of(result.behind)}"
    private = f"  private: the totals are of all {result.members} nodes, and the rest is this node's share"
    return [
        summary(result),
        *[private] * bool(result.members and result.usable),
        *(f"  node {reason}" for reason in result.waiting or ()),
        *[behind] * bool(result.behind),
        *(f"  warning: {warning}" for warning in result.warnings if warning != result.message),
    ]


def summary(result: Result) -> str:
    """The status in one line, which has a cost only if there is a plan to act on."""
    status = _status(result)
    accuracy = f"(imbalance {result.imbalance:.1g}, gap {result.gap:.1g})"
    effort = f"after {result.rounds} rounds of {result.method} {accuracy}"
    if not result.usable:
        stopped_early = result.status == "unfinished" and not result.stale
        words = [f"no plan to act on {effort}" * stopped_early, result.message]
    elif result.status in SOLVED:
        words = [f"{headline(result, Digits(result))} {effort}", result.message]
    else:
        words = [result.message, f"the plan that ships the most has {headline(result, Digits(result))}"]
    return f"{status}: {'; '.join(filter(None, words))}"


def _status(answer: Result | Plan) -> str:
    return f"{answer.status} (stale)" if answer.stale else answer.status


def print_stage(stage: "Stage", to_stderr: bool) -> None:
    tell, result = note if to_stderr else say, stage.result
    if result is None:
        tell(f"{stage.step}: interrupted at round {stage.interrupted_at}")
        return
    tell(f"{stage.step}: settled in {stage.seconds:.2f} s, {summary(result)}")
    digits = Digits(result)
    used = [f"{arc_name(a.tail, a.head, a.index)} {figure(x)}" for a in result.flows if (x := digits.flow(a))]
    if used and result.usable:
        more = len(used) - MOST_FLOWS_IN_A_LINE
        tell("    " + ", ".join(used[:MOST_FLOWS_IN_A_LINE]) + (f" and {more} more" if more > 0 else ""))


def print_node(view: "NodeView") -> None:
    doing = f"{view.phase}, {epoch_words(view.counter, view.epoch)}, round {view.round}"
    period = f" in period {view.own_start}" * bool(view.own_start)
    # The releases that do not say their version both call themselves 1.0.0.
    say(f"node {view.id}, supply {figure(view.supply)}{period}: {doing}; otnode {view.version or '1.0.0'}")
    if view.plan:
        print_plan(view.plan)
    if view.last_usable and not (view.plan and view.plan.usable):
        print_plan(view.last_usable, "last usable plan")
    rows = [
        (k.id, k.state, k.address or "", k.reason, f"{k.since_s:g} s", _round_trip(k)) for k in view.links
    ]
    print_table(["link", "state", "address", "reason"], ["for", "round trip"], rows, "links")
    if view.absent:
        say(f"absent: {', '.join(view.absent)}")
    if view.dropped:
        say(
            "messages dropped: "
            + ", ".join(f"{number} {kind}" for kind, number in sorted(view.dropped.items()))
        )
    if view.internal_errors:
        say(f"internal errors, which are bugs in otnode: {view.internal_errors}; its log has the tracebacks")
    for notice in view.notices:
        say(f"warning: {notice}")
    for reason in view.waiting:
        say(f"  node {view.id} {reason}")


def print_plan(plan: Plan, title: str = "plan") -> None:
    """One node's plan. If it is not usable, then why not, and none of its numbers."""
    age = "loaded from disk" if plan.age_s is None else f"from data {plan.age_s:.1f} s old"
    if not plan.usable:
        say(f"{title}: {_status(plan)}, not usable, {age}" + (f"; {plan.reason}" if plan.reason else ""))
        return
    digits = Digits(plan)
    say(
        f"{title}: {_status(plan)}, usable, {age}, assigned {figure(digits.assigned(plan))}, "
        f"unmet {figure(digits.unmet(plan))}, price {figure(digits.price(plan))}, "
        f"imbalance {plan.imbalance:.1g}"
    )
    result_tables.print_amounts(plan, digits)
    if plan.periods > 1:
        result_tables.print_shortfalls(plan, digits)
    if plan.bottleneck:
        say(f"bottleneck: {some_of([arc_name(*key) for key in plan.bottleneck])}")
    if plan.late_by:
        say(f"this node's start is {count(plan.late_by, 'period')} behind the network's")


def _round_trip(link: "LinkView") -> str:
    return "" if link.round_trip_s is None else f"{amount(link.round_trip_s * 1000, 3)} ms"
