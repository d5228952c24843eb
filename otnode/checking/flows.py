"""Flows with no proof behind them: what is broken, what they cost, and what the best plan would save."""

import math
from collections.abc import Sequence
from typing import Any

from otnode.checking.feasibility import PlannedPart
from otnode.checking.report import Fault, Report
from otnode.checking.rules import Rule
from otnode.checking.solving import best_plan
from otnode.formats.digits import ROUND_OFF, Digits, shortest
from otnode.problem import Problem
from otnode.result import SOLVED
from otnode.wording import amount, count, in_full, ten_digits


class PlannedNetwork:
    """Every amount of a problem, and their totals."""

    def __init__(self, problem: Problem, parts: Sequence[PlannedPart], rule: Rule) -> None:
        """`rule` is the loosest that any of the parts is held to."""
        self.problem, self.parts, self.rule, self.standard = problem, parts, rule, parts[0].standard
        self.sign, self.verb = (-1, "gains") if problem.maximize else (1, "costs")
        money = [term for plan in parts for term in plan.part.money(plan.amounts)]
        regularisers = [term for plan in parts for term in plan.part.regularisers(plan.amounts)]
        self.cost = math.fsum(money)
        self.objective = self.cost + math.fsum(regularisers)
        self.size = math.fsum(map(abs, money + regularisers))
        self.unmet = math.fsum(plan.unmet(row) for plan in parts for row in plan.sinks)
        self.allowed_unmet = math.fsum(plan.allowed_at(row) for plan in parts for row in plan.sinks)

    def faults(self) -> list[Fault]:
        return [fault for plan in self.parts for fault in plan.faults()]

    def figures(self) -> dict[str, Any]:
        """The fields of a report that the flows alone decide."""
        return {
            "balance": self.rule.name,
            "gamma": self.problem.gamma,
            "entropy": self.problem.entropy,
            "cost": self.sign * self.cost + 0.0,
            "objective": self.sign * self.objective + 0.0,
            "unmet": self.unmet,
            "imbalance": max(plan.imbalance for plan in self.parts),
        }

    def worth(self) -> str:
        """Such as "costs 12"."""
        words = f"{self.verb} {self.money(self.sign * self.cost)}"
        if self.objective != self.cost:
            words += f" (objective {self.money(self.sign * self.objective)})"
        if self.unmet and self.rule.name == "most":
            words += f" and leaves a demand of {amount(self.unmet)} unmet"
        return words

    def money(self, value: float) -> str:
        """In full if the flows balance exactly and the sum is short, and else to the tolerance."""
        exact = all(plan.imbalance <= ROUND_OFF for plan in self.parts) and ten_digits(value) == in_full(
            value
        )
        return in_full(value if exact else shortest(value, self.standard.tol * self.size))

    def compare(self) -> tuple[str, dict[str, Any]]:
        """What a solve says of this plan, in words and as fields of a report."""
        best = best_plan(self.problem, self.rule, self.standard.whole)
        if best.status not in SOLVED:
            hint = "; --balance most allows a plan that ships what it can"
            if best.status != "infeasible" or self.rule.name == "most":
                hint = ""
            return f"there is no best plan to compare with ({best.status}: {best.message}){hint}", {}
        digits, saving = Digits(best), max(self.objective - best.objective, 0.0)
        fields: dict[str, Any] = {"best_cost": self.sign * best.cost + 0.0}
        words = f"the best plan {self.verb} {in_full(digits.cost(self.sign * best.cost))}"
        if best.objective != best.cost:
            words += f" (objective {in_full(digits.cost(self.sign * best.objective))})"
        if self.rule.name == "most":
            fields["best_unmet"] = best.unmet
        if self.faults():
            return words, fields
        if self.rule.name == "most" and self.unmet - best.unmet > self.allowed_unmet:
            return f"{words} and ships {amount(self.unmet - best.unmet)} more", fields
        if saving <= self.standard.allowed * self.size or not self.size + abs(best.objective):
            return "no plan is better", fields | {"saving": 0.0}
        share = f" ({amount(100 * saving / abs(self.objective), 3)}%)" if self.objective else ""
        shown = in_full(digits.cost(saving) or saving)
        return f"{words}, which is better by {shown}{share}", fields | {"saving": saving}


def judge_flows(plan: PlannedNetwork, strays: Sequence[Fault], compare: bool) -> Report:
    """`strays` are the faults of flows that are on no arc of the problem."""
    faults = [*strays, *plan.faults()]
    if faults:
        message = f"the plan has {count(len(faults), 'fault')}; as it stands it {plan.worth()}"
    else:
        message = f"the plan balances, keeps its bounds and {plan.worth()}"
    words, comparison = plan.compare() if compare else ("", {})
    if strays and "saving" in comparison:
        words, comparison = "", {"best_cost": comparison["best_cost"]}
    return Report(
        verdict="broken" if faults else "feasible",
        message="; ".join(filter(None, [message, words])),
        faults=tuple(faults),
        notes=() if faults else _whole_units_missed(plan),
        **plan.figures(),
        **comparison,
    )


def _whole_units_missed(plan: PlannedNetwork) -> tuple[str, ...]:
    """Among millions, a unit is within the tolerance, and yet it may be a slip."""
    miss, row = max((abs(miss), row) for part in plan.parts for row, miss in part.misses.items())
    if miss < 1 or miss % 1:
        return ()
    return (f"{row} is out of balance by {ten_digits(miss)}, which --tol allows and --integer does not",)
