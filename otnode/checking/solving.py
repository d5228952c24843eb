"""The only place where a check turns to the solver: for a plan to compare with, or one to judge."""

from typing import Any

from otnode import api
from otnode.checking.rules import Rule
from otnode.problem import ArcKey, Problem
from otnode.result import Result

TOL = 1e-8
"""Finer than the plans being checked, so that a saving is never the solver's own error."""


def best_plan(problem: Problem, rule: Rule, gamma: float, whole: bool) -> Result:
    """In the terms of `problem.arcs`, whose costs are to be least."""
    nodes = problem.nodes
    if rule.name == "most":
        nodes = tuple(node.model_copy(update={"supply": rule.supplies[node.id]}) for node in nodes)
    options: dict[str, Any] = {"balance": rule.name, "integer": whole}
    plain = Problem(nodes=nodes, arcs=problem.arcs, gamma=gamma)
    best = api.solve(plain, tol=TOL, **options)
    return api.solve(plain, **options) if best.status == "unfinished" else best


def any_plan(problem: Problem, rule: Rule) -> Result:
    """The best plan when nothing costs anything."""
    free = [arc.model_copy(update={"cost": 0.0, "quadratic": 0.0}) for arc in problem.arcs]
    return best_plan(Problem(nodes=problem.nodes, arcs=free), rule, 0.0, False)


def flows_of(result: Result) -> dict[ArcKey, float]:
    return {(arc.tail, arc.head, arc.index): arc.flow for arc in result.flows}
