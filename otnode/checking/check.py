"""`otnode.check`."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, get_args

from otnode.checking.dispatch import cheapest_dispatch
from otnode.checking.feasibility import PlannedPart, Standard
from otnode.checking.flows import PlannedNetwork, judge_flows
from otnode.checking.matching import flows_on_arcs
from otnode.checking.network import parts_of
from otnode.checking.report import Report
from otnode.checking.results import Claim
from otnode.checking.rules import SUPPLY_ROUND_OFF, RuleName, closed_totals, in_whole_units, make_rule
from otnode.checking.schedules import price_lists, schedules_of
from otnode.errors import InputError
from otnode.formats.flow_tables import Entry, entries_of
from otnode.formats.plan_file import read_plan
from otnode.formats.text import FilePath
from otnode.problem import MAX_MAGNITUDE, Problem, check_terms
from otnode.result import Result
from otnode.wording import ten_digits

DEFAULT_TOL = 1e-6


def check(
    problem: Problem,
    plan: Result | FilePath | Mapping[Any, Any],
    *,
    balance: RuleName | None = None,
    gamma: float | None = None,
    entropy: float | None = None,
    tol: float | None = None,
    integer: bool = False,
    compare: bool = True,
    columns: Mapping[str, str] | Sequence[str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Report:
    """Judge a plan against a problem, by plain arithmetic.

    `plan` is a result, a file that holds one or a table of flows, or flows as networkx gives them. A result
    must prove its status. For flows alone, `compare` also solves the problem, to say what could be saved.
    `balance`, `gamma`, `entropy`, `tol` and `integer` are as for `solve`; a result shows the first three.
    `columns`, `sheet`, `encoding` and `decimal` say how to read a table. A bad plan raises nothing: look at
    the report's `ok` and `faults`.
    """
    _check_arguments(problem, balance, tol)
    weights = {name: x for name, x in (("gamma", gamma), ("entropy", entropy)) if x is not None}
    if problem.assignment:
        balance, integer = balance or "most", True
    given = _read(problem, plan, columns, sheet, encoding, decimal)
    if not isinstance(given, Result):
        standard = Standard(tol or DEFAULT_TOL, integer, rounded=True)
        return _check_table(_with_weights(problem, weights), given, balance or "strict", standard, compare)
    _check_result(problem, given)
    judged = _with_weights(problem, {"gamma": given.gamma, "entropy": given.entropy} | weights)
    report = Claim(judged, parts_of(judged), given, Standard(tol or DEFAULT_TOL, integer)).judge(
        balance, compare
    )
    changed = [name for name in ("gamma", "entropy") if getattr(judged, name) != getattr(problem, name)]
    notes = (f"judged at --{name} {getattr(judged, name):g}" for name in changed)
    return report.model_copy(update={"notes": (*report.notes, *notes)})


def _read(problem: Problem, plan: object, *how_to_read: Any) -> Result | list[Entry]:
    if isinstance(plan, str | os.PathLike):
        return read_plan(plan, problem, *how_to_read)
    if isinstance(plan, Mapping):
        return entries_of(plan)
    if not isinstance(plan, Result):
        raise InputError(f"the plan must be a Result, a path or a dict of flows, not {type(plan).__name__}")
    return plan


def _with_weights(problem: Problem, weights: Mapping[str, float]) -> Problem:
    for name, weight in weights.items():
        if not 0 <= weight <= MAX_MAGNITUDE:
            raise InputError(f"{name} must be 0 or more, not {weight}")
    if weights.get("entropy"):
        check_terms(problem.nodes, problem.arcs, problem.periods, weights["entropy"])
    return problem.model_copy(update=weights)


def _check_table(
    problem: Problem, entries: Sequence[Entry], balance: RuleName, standard: Standard, compare: bool
) -> Report:
    if problem.periods > 1 or any(node.storage for node in problem.nodes):
        raise InputError(
            "a table of flows cannot be checked against periods or storage; give the result as JSON"
        )
    parts = parts_of(problem)
    supply, demand = closed_totals(parts)
    if balance == "strict" and abs(supply - demand) > SUPPLY_ROUND_OFF * max(supply, demand):
        raise InputError(
            f"total supply is {ten_digits(supply)} but total demand is {ten_digits(demand)}; "
            "say what the plan should do about that with --balance scale, partial or most"
        )
    flows, strays = flows_on_arcs(problem, entries)
    rule = make_rule(balance, parts)
    if standard.whole and balance == "scale":
        closed = (part for part in parts if not part.is_open)
        rule = in_whole_units(rule, {row: x for part in closed for row, x in part.outflows(flows).items()})
    dispatch = {key: x for part in parts for key, x in cheapest_dispatch(part, rule, flows).items()}
    amounts = flows | dispatch
    planned = [PlannedPart(part, amounts, rule, standard) for part in parts]
    report = judge_flows(PlannedNetwork(problem, planned, rule), strays, compare)
    note = "offers and bids are taken to make up each node's balance at least cost"
    return report.model_copy(update={"notes": (*report.notes, *[note] * bool(dispatch))})


def _check_arguments(problem: Problem, balance: str | None, tol: float | None) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {type(problem).__name__}; make one with otnode.read")
    if balance is not None and balance not in get_args(RuleName):
        raise InputError(f"balance must be one of {', '.join(get_args(RuleName))}, not {balance!r}")
    if tol is not None and not 0 < tol < 1:
        raise InputError(f"tol must be between 0 and 1, not {tol}")


def _check_result(problem: Problem, result: Result) -> None:
    if result.members:
        raise InputError(
            "the result is one node's share of a private network's plan, and cannot be checked alone"
        )
    if bool(result.maximize) != problem.maximize:
        did = "with" if result.maximize else "without"
        raise InputError(f"the result was solved {did} --maximize, so check it {did} that too")
    if not 0 <= result.gamma <= MAX_MAGNITUDE:
        raise InputError(f"the result's gamma is {result.gamma:g}, which no solve accepts")
    # Beyond these, a product of the numbers could overflow.
    amounts = [x for _, schedule in schedules_of(result) for x in schedule]
    prices = [price for _, schedule in price_lists(result) for price in schedule]
    in_rays = list(_numbers_in(result.model_dump(include={"price_ray", "flow_ray"})))
    if not (
        all(abs(x) <= MAX_MAGNITUDE**2 for x in amounts + in_rays) and math.hypot(*prices) <= MAX_MAGNITUDE**4
    ):
        raise InputError("the result has flows or prices far beyond any that a problem can lead to")


def _numbers_in(value: object) -> Iterator[float]:
    if isinstance(value, float):
        yield value
    elif isinstance(value, dict | tuple | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _numbers_in(item)
