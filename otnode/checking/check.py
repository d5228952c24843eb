"""`otnode.check`."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import Any, get_args

from otnode.checking.feasibility import Standard
from otnode.checking.flows import PlannedNetwork, judge_flows
from otnode.checking.matching import flows_on_arcs
from otnode.checking.network import parts_of
from otnode.checking.report import Report
from otnode.checking.results import Claim
from otnode.checking.rules import SUPPLY_ROUND_OFF, RuleName, in_whole_units, make_rule, totals
from otnode.errors import InputError
from otnode.formats.flow_tables import Entry, entries_of
from otnode.formats.plan_file import read_plan
from otnode.formats.text import FilePath
from otnode.problem import MAX_MAGNITUDE, Problem
from otnode.result import Result
from otnode.wording import ten_digits

DEFAULT_TOL = 1e-6


def check(
    problem: Problem,
    plan: Result | FilePath | Mapping[Any, Any],
    *,
    balance: RuleName | None = None,
    gamma: float | None = None,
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
    `balance`, `gamma`, `tol` and `integer` are as for `solve`; a result shows its own rule and gamma.
    `columns`, `sheet`, `encoding` and `decimal` say how to read a table. A bad plan raises nothing: look at
    the report's `ok` and `faults`.
    """
    _check_arguments(problem, balance, gamma, tol)
    if problem.assignment:
        balance, integer = balance or "most", True
    given: Result | list[Entry]
    if isinstance(plan, str | os.PathLike):
        given = read_plan(plan, problem, columns, sheet, encoding, decimal)
    elif isinstance(plan, Result):
        given = plan
    elif isinstance(plan, Mapping):
        given = entries_of(plan)
    else:
        raise InputError(f"the plan must be a Result, a path or a dict of flows, not {type(plan).__name__}")
    if isinstance(given, Result):
        _check_result(problem, given)
        parts = parts_of(problem, given.gamma if gamma is None else gamma)
        return Claim(problem, parts, given, Standard(tol or DEFAULT_TOL, integer)).judge(balance, compare)

    parts = parts_of(problem, problem.gamma if gamma is None else gamma)
    supply, demand = totals(node.supply for node in problem.nodes)
    if balance in (None, "strict") and abs(supply - demand) > SUPPLY_ROUND_OFF * max(supply, demand):
        raise InputError(
            f"total supply is {ten_digits(supply)} but total demand is {ten_digits(demand)}; "
            "say what the plan should do about that with --balance scale, partial or most"
        )
    flows, strays = flows_on_arcs(problem, given)
    rule = make_rule(balance or "strict", parts)
    if integer and balance == "scale":
        rule = in_whole_units(rule, {node: x for part in parts for node, x in part.outflows(flows).items()})
    standard = Standard(tol or DEFAULT_TOL, integer, rounded=True)
    return judge_flows(PlannedNetwork(problem, parts, flows, rule, standard), strays, compare)


def _check_arguments(problem: Problem, balance: str | None, gamma: float | None, tol: float | None) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {type(problem).__name__}; make one with otnode.read")
    if balance is not None and balance not in get_args(RuleName):
        raise InputError(f"balance must be one of {', '.join(get_args(RuleName))}, not {balance!r}")
    if gamma is not None and not 0 <= gamma <= MAX_MAGNITUDE:
        raise InputError(f"gamma must be 0 or more, not {gamma}")
    if tol is not None and not 0 < tol < 1:
        raise InputError(f"tol must be between 0 and 1, not {tol}")


def _check_result(problem: Problem, result: Result) -> None:
    if bool(result.maximize) != problem.maximize:
        did = "with" if result.maximize else "without"
        raise InputError(f"the result was solved {did} --maximize, so check it {did} that too")
    if not 0 <= result.gamma <= MAX_MAGNITUDE:
        raise InputError(f"the result's gamma is {result.gamma:g}, which no solve accepts")
    # Beyond these, a product of the numbers could overflow.
    flows, prices = (arc.flow for arc in result.flows), (node.price for node in result.nodes)
    if max(map(abs, flows), default=0) > MAX_MAGNITUDE**2 or math.hypot(*prices) > MAX_MAGNITUDE**4:
        raise InputError("the result has flows or prices far beyond any that a problem can lead to")
