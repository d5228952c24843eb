"""Assignments and gains, handled before and after the solver, which knows only how to keep a cost low."""

from collections.abc import Callable, Mapping
from typing import Any

from otnode.methods.messages import Progress
from otnode.problem import Problem, negated
from otnode.result import Flow, NodeResult, Result, trusted_flow

OnProgress = Callable[[int, Progress], None]


def solver_options(problem: Problem, options: Mapping[str, Any]) -> dict[str, Any]:
    """The caller's options, and what the problem itself asks of the solver."""
    if not problem.assignment:
        return dict(options)
    return {**options, "integer": True, "balance": options.get("balance") or "most"}


def watching(problem: Problem, on_progress: OnProgress | None) -> OnProgress | None:
    """`on_progress`, told of costs in the user's own sign."""
    if on_progress is None or not problem.maximize:
        return on_progress
    return lambda rounds, progress: on_progress(rounds, progress._replace(cost=0.0 - progress.cost))


def in_own_sign(problem: Problem, result: Result) -> Result:
    """The solver's result with gains as gains.

    Prices turn with the costs, so a reduced cost is still cost - the tail's price + the head's.
    """
    if not problem.maximize:
        return result
    cut = result.cut and result.cut.model_copy(update={"arcs": tuple(map(_turned, result.cut.arcs))})
    turned = {
        "maximize": True,
        "message": result.message.replace("a negative cost", "a positive gain"),
        "cost": 0.0 - result.cost,
        "objective": 0.0 - result.objective,
        "nodes": tuple(map(_turned_prices, result.nodes)),
        "flows": tuple(map(_turned, result.flows)),
        "cut": cut,
        "trace": tuple(
            p.model_copy(update={"cost": 0.0 - p.cost, "objective": 0.0 - p.objective}) for p in result.trace
        ),
    }
    return result.model_copy(update=turned)


def _turned(flow: Flow) -> Flow:
    reduced = None if flow.reduced_cost is None else 0.0 - flow.reduced_cost
    turned: dict[str, Any] = {"cost": 0.0 - flow.cost, "reduced_cost": reduced}
    if flow.list_terms and "cost" in flow.list_terms:
        turned["list_terms"] = flow.list_terms | {"cost": negated(flow.terms()["cost"])}
    return trusted_flow(*(vars(flow) | turned).values())


def _turned_prices(node: NodeResult) -> NodeResult:
    turned: dict[str, Any] = {"price": 0.0 - node.price}
    if node.marginal_costs:
        turned |= {"marginal_cost": node.price, "marginal_costs": negated(node.marginal_costs)}
    return node.model_copy(update=turned)
