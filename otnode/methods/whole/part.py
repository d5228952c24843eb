"""One connected part in one process, by any method."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from otnode.compact import return_freed_memory
from otnode.methods.admm.registry import METHODS
from otnode.methods.central.programmes import Optimiser
from otnode.methods.central.solving import solve_centrally
from otnode.methods.checks.balance import Balance, balance, trimmed
from otnode.methods.checks.survey import ModelSurvey, shared_bounds, survey
from otnode.methods.coordinator import Coordinator, TreeShape
from otnode.methods.decisions import Decision
from otnode.methods.messages import Progress
from otnode.methods.model.building import table
from otnode.methods.model.subproblem import Subproblem
from otnode.methods.outcome import Outcome
from otnode.methods.settings import Settings
from otnode.methods.solver import Solver
from otnode.methods.tracing import Trace
from otnode.methods.whole.groups import EndKeys, Exchange, subproblems
from otnode.problem import Arc, NodeSpec


@dataclass(frozen=True)
class Watch:
    """The caller's ways to follow a solve, and its clock."""

    out_of_time: Callable[[], bool] = lambda: False
    on_progress: Callable[[int, Progress], None] = lambda rounds, progress: None
    trace: Trace | None = None


@dataclass(frozen=True)
class SolvedPart:
    balance: Balance
    groups: deque[tuple[Subproblem, EndKeys]]
    outcomes: deque[Outcome]
    """One for each group. `central` has a single group."""


def solve_part(
    nodes: Sequence[NodeSpec],
    arcs: Sequence[Arc],
    near: Mapping[str, list[str]],
    tree: TreeShape,
    settings: Settings,
    start: int,
    watch: Watch,
) -> SolvedPart:
    """Every list counts from `start`."""
    is_central = settings.method == "central"
    shares_arcs, near_each = METHODS[settings.method].shares_arcs, [near[node.id] for node in nodes]
    groups = deque(subproblems(nodes, near_each, arcs, settings, undivided=shares_arcs or is_central))
    sizes, *other_sizes = (survey(local, settings.gamma) for local, _ in groups)
    model, *other_models = (ModelSurvey.of(local, start) for local, _ in groups)
    model = model.merged(other.numbers() for other in other_models)
    balanced = balance({node.id: node.supply for node in nodes}, settings, is_open=model.traits.open)
    coordinator = Coordinator(
        settings,
        balanced,
        sizes.merged(other.numbers() for other in other_sizes),
        tree,
        shared_bounds(groups[0][0]) if shares_arcs else [],
        model=model,
    )
    for local, _ in groups:
        supplies = (trimmed(balanced.assigned[node], balanced.trim) for node in local.ids)
        local.by_period(local.supply)[:, : len(local.ids)] = table(supplies, settings.periods)
    each = [local for local, _ in groups]
    outcomes = (_run_centrally if is_central else _run)(each, coordinator, settings, watch)
    return SolvedPart(balanced, groups, deque(outcomes))


def _run_centrally(
    groups: Sequence[Subproblem], coordinator: Coordinator, settings: Settings, watch: Watch
) -> list[Outcome]:
    """Iterations within one process cross no link, so they do not count as rounds."""
    optimiser = Optimiser(Exchange(groups).mates.astype(np.intp), watch.out_of_time)
    outcome = solve_centrally(groups[0], coordinator.state, optimiser)
    outcome = outcome or _run(groups, coordinator, settings, watch)[0]
    return [replace(outcome, rounds=coordinator.params.opening_rounds)]


def _run(
    groups: Sequence[Subproblem], coordinator: Coordinator, settings: Settings, watch: Watch
) -> list[Outcome]:
    solvers = deque(Solver(local, coordinator.params, settings) for local in groups)
    outcomes = [solver.outcome for solver in solvers if solver.outcome]
    exchange: Exchange | None = None
    laid_out: Subproblem | None = None
    decision: Decision | None = None
    while not outcomes:
        # A stage may add ends of its own, which move the others.
        if exchange is None or laid_out is not solvers[0].ends:
            exchange, laid_out = Exchange([solver.ends for solver in solvers]), solvers[0].ends
        if len(groups) > 1:
            return_freed_memory()
        arrived, checks = deque(exchange.swap(solver.send() for solver in solvers)), []
        while arrived:
            solver = solvers.popleft()
            if check := solver.receive(arrived.popleft(), decision if solver.needs_decision else None):
                checks.append(check)
            if watch.trace:
                watch.trace.record(1, solver)
            # A solver that has finished is let go of, which makes room for the next outcome.
            if solver.outcome:
                outcomes.append(solver.outcome)
            else:
                solvers.append(solver)
        if checks:
            merged = checks[0].merged(other.numbers() for other in checks[1:])
            decision = coordinator.decide(merged, watch.out_of_time())
            if decision.progress:
                watch.on_progress(solvers[0].round, decision.progress)
    return outcomes
