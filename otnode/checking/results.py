"""A result's claim, put to the test: its prices, its cut, its cycle or its ray must prove its status."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from otnode.checking import stated
from otnode.checking.columns import Row
from otnode.checking.cuts import weigh_cut
from otnode.checking.cycles import cycle_faults
from otnode.checking.feasibility import PlannedPart, Standard
from otnode.checking.flows import PlannedNetwork
from otnode.checking.network import Part, periods_of
from otnode.checking.optimality import prove_optimal
from otnode.checking.rays import weigh_flow_ray, weigh_price_ray
from otnode.checking.report import BREAKS_THE_PLAN, Fault, Kind, Report
from otnode.checking.rules import (
    SUPPLY_ROUND_OFF,
    Rule,
    RuleName,
    closed_totals,
    in_whole_units,
    make_rule,
    totals,
)
from otnode.checking.schedules import NodeFigure, Periods, amounts_of, node_figures, prices_of
from otnode.checking.shipping import shipping_faults
from otnode.checking.solving import at_no_cost, best_plan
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
        if faults := stated.other_network(self.problem, self.parts, result):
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
            return ["most"] if any(self._figures("unmet").values()) else ["strict"]
        return ["partial", "most"] if self._mismatch() else ["strict", "partial", "most"]

    @cached_property
    def _periods(self) -> Periods:
        return periods_of(self.problem)

    @cached_property
    def _declared(self) -> dict[Row, float]:
        return {row: s for part in self.parts for row, s in part.supplies.items() if not row.in_store}

    def _figures(self, figure: NodeFigure) -> dict[Row, float]:
        return node_figures(self.result, figure, self._periods)

    def _mismatch(self) -> bool:
        supply, demand = closed_totals(self.parts)
        allowed = SUPPLY_ROUND_OFF * max(supply, demand)
        return abs(supply - demand) > (min(allowed, 0.5) if self.standard.whole else allowed)

    def _is_assigned(self, supplies: Mapping[Row, float]) -> bool:
        allowed = 2 * SUPPLY_ROUND_OFF * max(totals(supplies[row] for row in self._declared))
        said = self._figures("supply")
        # A result that was made from other supplies is held to the problem's, and not to a looser rule.
        return all(
            abs(assigned - supplies[row]) <= allowed or (assigned == said[row] != self._declared[row])
            for row, assigned in self._figures("assigned").items()
        )

    def _rule(self, name: RuleName) -> Rule:
        rule, assigned = make_rule(name, self.parts), self._figures("assigned")
        closed = [part for part in self.parts if not part.is_open]
        scaled = {row: assigned[row] for part in closed for row in part.supplies}
        if name == "scale" and not any(value % 1 or self._declared[row] % 1 for row, value in scaled.items()):
            whole = in_whole_units(rule, scaled)
            if not any(math.fsum(whole.supplies[row] for row in part.supplies) for part in closed):
                return whole
        return rule

    def _judge_under(self, rule: Rule) -> Report:
        result = self.result
        if result.status == "unbalanced":
            supply, demand = closed_totals(self.parts)
            words = f"total supply is {ten_digits(supply)} and total demand is {ten_digits(demand)}"
            wrong = [Fault(kind="stated", message=f"{words}, so they do balance")] * (not self._mismatch())
            return self._report(rule.name, words, wrong)
        if result.status == "unbounded":
            return self._report(rule.name, *self._weigh_unbounded(rule))
        if result.status != "infeasible":
            return self._judge_plan(rule, "", [])
        words, faults = self._weigh_infeasible(rule)
        return (
            self._judge_plan(rule, words, faults) if result.usable else self._report(rule.name, words, faults)
        )

    def _weigh_infeasible(self, rule: Rule) -> tuple[str, list[Fault]]:
        """Each proof that the result gives must hold."""
        cut, ray = self.result.cut, self.result.price_ray
        proofs = [weigh_cut(self.parts, rule, cut)] if cut else []
        proofs += [weigh_price_ray(self.parts, rule, ray, self._periods)] if ray else []
        if not proofs:
            return "", [Fault(kind="cut", message="the result has no cut, and no ray of prices")]
        return proofs[0][0], [fault for _, faults in proofs for fault in faults]

    def _weigh_unbounded(self, rule: Rule) -> tuple[str, list[Fault]]:
        cycle, ray = self.result.cycle, self.result.flow_ray
        if ray:
            home, words, faults = weigh_flow_ray(self.parts, ray, self._periods, self.standard.allowed)
        elif cycle:
            homes = (part for part in self.parts if any(node.id == cycle[0] for node in part.nodes))
            home = next(homes, self.parts[0])
            words = f"flow can go round {route_name(cycle)} without end, at a gain"
            faults = cycle_faults(home, cycle)
        else:
            return "", [Fault(kind="cycle", message="the result has no cycle, and no ray of flows")]
        if home and not faults and not self._has_a_plan(home, rule):
            kind: Kind = "ray" if ray else "cycle"
            faults = [Fault(kind=kind, message=f"the {kind} holds, but no plan was found to add it to")]
        return words, faults

    def _has_a_plan(self, part: Part, rule: Rule) -> bool:
        """A cycle or a ray proves nothing with no plan to add it to. The solver finds one to be judged."""
        amounts = amounts_of(best_plan(at_no_cost(self.problem, part), rule), self._periods)
        return not PlannedPart(part, defaultdict(float, amounts), rule, self.standard).faults()

    def _plan(self, rule: Rule) -> PlannedNetwork:
        result, amounts = self.result, amounts_of(self.result, self._periods)
        standard = replace(self.standard, whole=True) if result.status == "rounded" else self.standard
        loosest = rule.best_effort() if result.status == "infeasible" else rule

        def planned(part: Part) -> PlannedPart:
            # Another part's shortage does not let an open part's sources keep their supply, as `most` would.
            if part.is_open and loosest is not rule:
                in_full = PlannedPart(part, amounts, rule, standard)
                if not in_full.faults():
                    return in_full
            return PlannedPart(part, amounts, loosest, standard)

        return PlannedNetwork(self.problem, [planned(part) for part in self.parts], loosest)

    def _judge_plan(self, rule: Rule, about_shortage: str, faults: list[Fault]) -> Report:
        result, plan = self.result, self._plan(rule)
        fields = plan.figures()
        notes: list[str] = []
        # An `infeasible` result does not say whether its plan was rounded to whole units.
        rounded = result.status == "rounded" or (result.status == "infeasible" and plan.standard.whole)
        if broken := plan.faults():
            faults = broken + faults
        else:
            prices = prices_of(result, self._periods)
            proofs = [prove_optimal(part, prices, leeway=float(rounded)) for part in plan.parts]
            unshipped = [
                f
                for part in plan.parts
                if part.rule.name == "most"
                for f in shipping_faults(self.problem, part, result.price_ray or ())
            ]
            faults = [*faults, *unshipped, *(fault for proof in proofs for fault in proof.faults)]
            faults += stated.misstated(plan, result, prices)
            fields["gap"] = max(proof.gap for proof in proofs)
        if faults and (own := max(result.imbalance, result.gap)) > plan.standard.allowed:
            notes.append(f"the result claims an accuracy of only {own:.1g}; --tol holds it to less")
        best = "is a rounding of the best" if rounded else "is the best"
        words = (
            f"the plan {plan.worth()}; it {'ships the most, and then ' * (plan.rule.name == 'most')}{best}"
        )
        return self._report(
            rule.name, "; ".join(filter(None, [about_shortage, words])), faults, notes, fields
        )

    def _report(
        self,
        balance: RuleName,
        proved: str,
        faults: Sequence[Fault],
        notes: Sequence[str] = (),
        fields: dict[str, Any] | None = None,
    ) -> Report:
        status, weights = self.result.status, {"gamma": self.problem.gamma, "entropy": self.problem.entropy}
        notes = [*stated.other_data(self.problem, self.result), *notes]
        notes += [f"judged under --balance {balance}"] * (balance != "strict")
        common = {"balance": balance, **weights, "status": status, "faults": faults, "notes": notes}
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
