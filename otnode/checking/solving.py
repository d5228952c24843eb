"""The only place where a check turns to the solver: for a plan to compare with, or one to judge."""

from typing import Any

from otnode import api
from otnode.checking.columns import Row
from otnode.checking.network import Part, periods_of
from otnode.checking.rules import Rule
from otnode.problem import NodeSpec, Problem
from otnode.result import Result

TOL = 1e-8
"""Finer than the plans being checked, so that a saving is never the solver's own error."""


def best_plan(problem: Problem, rule: Rule, whole: bool = False) -> Result:
    """In the terms of `problem.arcs`, whose costs are to be least."""
    nodes = problem.nodes
    if rule.name == "most" and problem.periods == 1:
        # The plan of a shortage under `scale` is for the scaled supplies.
        nodes = tuple(node.model_copy(update={"supply": rule.supplies[Row(node.id)]}) for node in nodes)
    options: dict[str, Any] = {"balance": rule.name, "integer": whole}
    plain = Problem(
        nodes=nodes, arcs=problem.arcs, gamma=problem.gamma, entropy=problem.entropy, periods=problem.periods
    )
    best = api.solve(plain, tol=TOL, **options)
    return api.solve(plain, **options) if best.status == "unfinished" else best


def at_no_cost(problem: Problem, part: Part) -> Problem:
    """One part alone, in which every plan is the best. Its lists count from the problem's start."""
    start, starts = problem.start, {node.id: node.start for node in part.nodes}
    arcs = [a.rolled(start - starts[a.tail]).but(cost=0.0, quadratic=0.0, curve=()) for a in part.arcs]
    return Problem(
        nodes=[_free(node.moved_to(start)) for node in part.nodes], arcs=arcs, periods=problem.periods
    )


def _free(node: NodeSpec) -> NodeSpec:
    devices = {
        "offers": tuple(offer.model_copy(update={"cost": 0.0, "quadratic": 0.0}) for offer in node.offers),
        "bids": tuple(bid.model_copy(update={"value": 0.0, "quadratic": 0.0}) for bid in node.bids),
        "storage": node.storage and node.storage.model_copy(update={"cost": 0.0, "value": 0.0}),
    }
    return node.model_copy(update=devices)


def paid_to_serve(problem: Problem, part: Part, rule: Rule) -> Problem:
    """The part at no cost, with each supply an offer and each demand a bid of 1: its cost is −served."""
    free, periods, nodes = at_no_cost(problem, part), periods_of(problem), []
    for node in free.nodes:
        supplies = [rule.supplies[Row(node.id, period)] for period in periods]
        spare, wanted = [max(supply, 0.0) for supply in supplies], [max(-supply, 0.0) for supply in supplies]
        offers = [*node.offers, *[{"max": spare}] * any(spare)]
        bids = [*node.bids, *[{"max": wanted, "value": 1.0}] * any(wanted)]
        nodes.append(dict(node) | {"supply": 0.0, "offers": offers, "bids": bids})
    return Problem(nodes=nodes, arcs=free.arcs, periods=free.periods)
