"""A result's claim, put to the test: its prices, its cut or its cycle must prove its status."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from otnode.checking import stated
from otnode.checking.cuts import weigh_cut
from otnode.checking.cycles import cycle_faults
from otnode.checking.feasibility import PlannedPart, Standard
from otnode.checking.flows import PlannedNetwork
from otnode.checking.network import Part
from otnode.checking.optimality import prove_optimal
from otnode.checking.report import BREAKS_THE_PLAN, Fault, Report
from otnode.checking.rules import SUPPLY_ROUND_OFF, Rule, RuleName, in_whole_units, make_rule, totals
from otnode.checking.shipping import shipping_faults
from otnode.checking.solving import any_plan, flows_of
from otnode.problem import Problem
from otnode.result import SOLVED, Result
from otnode.wording import route_name, ten_digits


@dataclass(frozen=True)
class Claim:
    """A result, and the problem that it is said to answer."""

    problem: Problem
    parts: Sequence[Part]
    result: Result
    standard: Standard

    def judge(self, balance: RuleName | None, compare: bool) -> Report:
        """A result does not name its rule, so without `balance` each one that fits is tried."""
        result = self.result
        if faults := stated.other_network(self.problem, result):
            return self._report(balance or "strict", "", faults).model_copy(
                update={"message": "this result is for another network"}
            )
        if result.status == "unfinished" or (result.status in SOLVED and not result.usable):
            message = (
                f"the result is {result.status} and not usable, so it claims nothing that could be checked"
            )
            return self._report(balance or "strict", message, []).model_copy(update={"verdict": "no plan"})
        rules = [self._rule(name) for name in ([balance] if balance else self._fitting_rules())]
        reports = []
        for rule in rules:
            reports.append(self._judge_under(rule))
            if reports[-1].ok:
                return reports[-1]
        if not (compare and result.usable and reports[0].verdict == "unproved"):
            return reports[0]
        words, comparison = self._plan(rules[0]).compare()
        return reports[0].model_copy(update=comparison | {"message": f"{reports[0].message}; {words}"})

    def _fitting_rules(self) -> list[RuleName]:
        """The rules that could have led to what the result says it assigned, the strictest first."""
        result, declared = self.result, self._declared
        if result.status == "unbalanced":
            return ["strict"]
        if not self._is_assigned(declared):
            return ["scale", "partial"] if self._is_assigned(self._rule("scale").supplies) else ["partial"]
        if result.status in SOLVED:
            return ["most"] if any(node.unmet for node in result.nodes) else ["strict"]
        return ["partial", "most"] if self._mismatch() else ["strict", "partial", "most"]

    @cached_property
    def _declared(self) -> dict[str, float]:
        return {node.id: node.supply for node in self.problem.nodes}

    def _mismatch(self) -> bool:
        supply, demand = totals(self._declared.values())
        allowed = SUPPLY_ROUND_OFF * max(supply, demand)
        return abs(supply - demand) > (min(allowed, 0.5) if self.standard.whole else allowed)

    def _is_assigned(self, supplies: Mapping[str, float]) -> bool:
        allowed = 2 * SUPPLY_ROUND_OFF * max(totals(supplies.values()))
        # A result that was made from other supplies is held to the problem's, and not to a looser rule.
        return all(
            abs(node.assigned - supplies[node.id]) <= allowed
            or (node.assigned == node.supply != self._declared[node.id])
            for node in self.result.nodes
        )

    def _rule(self, name: RuleName) -> Rule:
        rule = make_rule(name, self.parts)
        assigned = {node.id: node.assigned for node in self.result.nodes}
        if name == "scale" and not any(value % 1 for value in (*assigned.values(), *self._declared.values())):
            whole = in_whole_units(rule, assigned)
            if not any(math.fsum(whole.supplies[node] for node in part.supplies) for part in self.parts):
                return whole
        return rule

    def _judge_under(self, rule: Rule) -> Report:
        result = self.result
        if result.status == "unbalanced":
            supply, demand = totals(self._declared.values())
            words = f"total supply is {ten_digits(supply)} and total demand is {ten_digits(demand)}"
            wrong = [Fault(kind="stated", message=f"{words}, so they do balance")] * (not self._mismatch())
            return self._report(rule.name, words, wrong)
        if result.status == "unbounded":
            return self._judge_cycle(rule)
        if result.status != "infeasible":
            return self._judge_plan(rule, "", [])
        if result.cut is None:
            words, faults = "", [Fault(kind="cut", message="the result has no cut")]
        else:
            words, faults = weigh_cut(self.parts, rule, result.cut)
        return (
            self._judge_plan(rule, words, faults) if result.usable else self._report(rule.name, words, faults)
        )

    def _judge_cycle(self, rule: Rule) -> Report:
        cycle = self.result.cycle
        if not cycle:
            return self._report(rule.name, "", [Fault(kind="cycle", message="the result has no cycle")])
        faults = cycle_faults(self.parts, cycle)
        # A cycle proves nothing if there is no plan to add it to. The solver finds one to be judged.
        home = next((part for part in self.parts if cycle[0] in part.supplies), self.parts[0])
        if (
            not faults
            and PlannedPart(home, flows_of(any_plan(self.problem, rule)), rule, self.standard).faults()
        ):
            faults = [Fault(kind="cycle", message="the cycle holds, but no plan was found to add it to")]
        return self._report(
            rule.name, f"flow can go round {route_name(cycle)} without end, at a gain", faults
        )

    def _plan(self, rule: Rule) -> PlannedNetwork:
        rule = rule.best_effort() if self.result.status == "infeasible" else rule
        standard = replace(self.standard, whole=True) if self.result.status == "rounded" else self.standard
        return PlannedNetwork(self.problem, self.parts, flows_of(self.result), rule, standard)

    def _judge_plan(self, rule: Rule, about_cut: str, faults: list[Fault]) -> Report:
        result, plan = self.result, self._plan(rule)
        fields = plan.figures()
        notes: list[str] = []
        # An `infeasible` result does not say whether its plan was rounded to whole units.
        rounded = result.status == "rounded" or (result.status == "infeasible" and plan.standard.whole)
        if broken := plan.faults():
            faults = broken + faults
        else:
            prices = {node.id: plan.sign * node.price for node in result.nodes}
            proofs = [prove_optimal(part, prices, leeway=float(rounded)) for part in plan.parts]
            reduced_costs = {key: value for proof in proofs for key, value in proof.reduced_costs.items()}
            unshipped = [f for part in plan.parts if plan.rule.name == "most" for f in shipping_faults(part)]
            faults = [*faults, *unshipped, *(fault for proof in proofs for fault in proof.faults)]
            faults += stated.misstated(plan, result, reduced_costs)
            fields["gap"] = max(proof.gap for proof in proofs)
        if faults and (own := max(result.imbalance, result.gap)) > plan.standard.allowed:
            notes.append(f"the result claims an accuracy of only {own:.1g}; --tol holds it to less")
        best = "is a rounding of the best" if rounded else "is the best"
        words = (
            f"the plan {plan.worth()}; it {'ships the most, and then ' * (plan.rule.name == 'most')}{best}"
        )
        return self._report(rule.name, "; ".join(filter(None, [about_cut, words])), faults, notes, fields)

    def _report(
        self,
        balance: RuleName,
        proved: str,
        faults: Sequence[Fault],
        notes: Sequence[str] = (),
        fields: dict[str, Any] | None = None,
    ) -> Report:
        status, gamma = self.result.status, self.parts[0].gamma
        notes = [*stated.other_data(self.problem, self.result), *notes]
        notes += [f"judged under --balance {balance}"] * (balance != "strict")
        notes += [f"judged at --gamma {gamma:g}"] * (gamma != self.problem.gamma)
        common = {"balance": balance, "gamma": gamma, "status": status, "faults": faults, "notes": notes}
        if any(fault.kind in BREAKS_THE_PLAN for fault in faults):
            finding = {"verdict": "broken", "message": f"the result says {status}, but its flows are no plan"}
        elif faults:
            finding = {
                "verdict": "unproved",
                "message": f"the result says {status}, but does not bear it out",
            }
        else:
            finding = {"verdict": "proved", "message": proved}
        return Report.model_validate((fields or {}) | common | finding)
