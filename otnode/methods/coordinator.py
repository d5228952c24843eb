"""The root's decisions. It sees only sums over the network, never a cost or a flow."""

import math
from collections.abc import Sequence

from otnode.methods.admm.limits import STUCK
from otnode.methods.admm.method import Tuner
from otnode.methods.admm.penalties import EdgeTuner
from otnode.methods.admm.registry import METHODS
from otnode.methods.checks import cuts
from otnode.methods.checks.balance import Balance
from otnode.methods.checks.stopping import ConvergenceInfo
from otnode.methods.checks.survey import Scales
from otnode.methods.messages import (
    HUGE,
    Aggregate,
    ArcBounds,
    Decision,
    Side,
    SolveParams,
    StageName,
    Termination,
    five_digits,
    safe_penalty,
)
from otnode.methods.settings import Settings
from otnode.methods.stages import rounding
from otnode.methods.stages.iteration import Check, sides_to_probe

MAX_CONSENSUS_ARCS = 20_000
ROUNDS_BETWEEN_PROBES = 16


class Coordinator:
    def __init__(
        self,
        settings: Settings,
        balance: Balance,
        survey: Aggregate,
        height: int,
        arcs: Sequence[ArcBounds] = (),
    ) -> None:
        self._settings, self._absorbed = settings, balance.absorbed
        self._scales = scales = Scales.of(survey, balance.assigned, settings.gamma)
        method, members = METHODS[settings.method], len(balance.assigned)
        first = safe_penalty(settings.delta or method.first_penalty(scales, settings))
        past = scales.remembered
        warm = past is not None and self._fits(first, members)
        penalty = safe_penalty(past.penalty) if past and warm and method.tuner.adapts else first
        tuner = Tuner if settings.delta and not method.tuner.adapts else method.tuner
        self._tuner = tuner(penalty, 2 * scales.arcs)
        self._curved = bool(scales.mean_quadratic or settings.gamma)
        self._costless = not (scales.greatest_cost or self._curved)
        stage: StageName = "feasible" if self._costless else "iterate"
        termination = self._refusal(balance)
        self.params = SolveParams(
            members=members,
            height=height,
            max_rounds=settings.max_rounds or method.patience * (50_000 + 1_000 * height) + members,
            penalty=penalty,
            warm=warm,
            flow_scale=five_digits(max(scales.total_supply, scales.mean_flow)),
            price_noise=five_digits(1e-9 * scales.cheap_cost),
            slack_side=balance.slack_side,
            trim=balance.trim,
            limited=scales.limited,
            stage="cycles" if scales.may_be_unbounded and not settings.gamma else stage,
            arcs=[] if termination else sorted(arcs),
            termination=termination,
        )
        self._best = self._imbalance = math.inf
        self._attempts = self._iterations = self._probed_at = 0
        self._enter(self.params.stage)

    def decide(self, aggregate: Aggregate, out_of_time: bool = False) -> Decision:
        """The order for one tally of the whole network. Tallies come in the order they were taken."""
        if self._stage == "cycles":
            decision = self._judge_cycles(aggregate)
        elif self._stage == "round":
            decision = self._judge_rounding(aggregate)
        else:
            decision = self._judge_iteration(aggregate)
        if out_of_time and not decision.termination:
            reason = f"stopped at the time limit of {self._settings.timeout_s:g} s"
            return decision._replace(termination=Termination("unfinished", reason))
        self._age += self.params.period
        if decision.stage:
            self._enter(decision.stage)
        return decision

    def _enter(self, stage: StageName) -> None:
        self._stage, self._age, self._flow_scale = stage, 1, self.params.flow_scale
        self._levels: list[float] | None = None
        if stage == "round":
            self._rounding_tuner = EdgeTuner(rounding.PENALTY, 2 * self._scales.arcs)
        elif stage != "cycles":
            self._iterations += 1

    def _fits(self, first_penalty: float, members: int) -> bool:
        """Whether remembered numbers suit the new data. Ones that have run away would slow the solve."""
        scales, past = self._scales, self._scales.remembered
        assert past is not None
        flow = 1e3 * members * scales.mean_flow
        price = 1e3 * members * scales.typical_cost + (self._settings.gamma + scales.mean_quadratic) * flow
        return past.flow <= flow and past.price <= price and 1e-4 <= past.penalty / first_penalty <= 1e4

    def _refusal(self, balance: Balance) -> Termination | None:
        if balance.complaint:
            return Termination("unbalanced", balance.complaint)
        if METHODS[self._settings.method].shares_arcs and self._scales.arcs > MAX_CONSENSUS_ARCS:
            return Termination("unfinished", too_large_to_share(self._scales.arcs))
        return None

    def _judge_cycles(self, aggregate: Aggregate) -> Decision:
        (falling,) = aggregate.peaks
        if not falling:
            return Decision(stage="iterate")
        # A negative cycle makes the cost unbounded only if there is a plan at all.
        return Decision(stage="feasible") if self._age > self.params.members else Decision()

    def _judge_iteration(self, aggregate: Aggregate) -> Decision:
        params, sides = self.params, sides_to_probe(self.params)
        check = Check.of(aggregate, 3 if self._age == 1 else len(self._levels or []) * len(sides))
        if max(*check.sums, *check.peaks) >= HUGE:
            return Decision(
                termination=Termination("unfinished", "the numbers overflowed; use units closer to 1")
            )
        info = ConvergenceInfo.of(check.sums, check.peaks, self._scales, params, self._flow_scale)
        progress = info.progress._replace(gap=0.0) if self._stage == "feasible" else info.progress
        decision = Decision(progress)
        if termination := self._cut(check.shortfalls, sides):
            return decision._replace(termination=termination)

        lowest, highest = -check.peaks.negated_lowest_price, check.peaks.highest_price
        passed, merit = (
            self._passes(info, progress.gap, check.error),
            progress.imbalance + progress.gap / 1e3,
        )
        if passed or merit < self._best:
            self._best, decision = merit, decision._replace(keep=0.0 if params.slack_side else lowest)
        if passed:
            return self._accept(decision)
        if (
            params.limited
            and highest - lowest > self._runaway_price()
            and progress.imbalance > self._settings.tol
        ):
            reason = "prices grow without end, so the nodes' own limits most likely rule out every plan"
            return decision._replace(termination=Termination("unfinished", reason))

        now, due = self._iterations, self._iterations + params.period
        self._iterations = due
        if not 1 <= info.flow_scale / self._flow_scale * 1.5 <= 3:
            self._flow_scale = five_digits(info.flow_scale)
            decision = decision._replace(flow_scale=self._flow_scale)
        if self._lost_in_round_off(info, highest - lowest):
            restart = self._tuner.start_over(info.size / info.flow_scale / self._scales.mean_flow, now)
            decision = decision._replace(restart=restart)
        if not decision.restart and (restart := self._tuner.restart(check.progress, now, due)):
            shift = 0.0 if params.slack_side else five_digits(check.sums.mean_price)
            decision = decision._replace(restart=restart._replace(shift=shift))
        # A shortfall inside the tolerance also makes prices run away, and may keep the gap from closing.
        stalled = progress.imbalance > self._imbalance * (0.99 if info.balanced(self._settings.tol) else 0.5)
        self._imbalance, self._levels = progress.imbalance, None
        if stalled and now >= self._probed_at + ROUNDS_BETWEEN_PROBES:
            self._probed_at, self._levels = now, cuts.thresholds(lowest, highest).tolist()
            decision = decision._replace(probe=(lowest, highest))
        return decision

    def _lost_in_round_off(self, info: ConvergenceInfo, spread: float) -> bool:
        """Whether all that is left of the gap is round-off in prices that dwarf the costs in use."""
        worth = spread * info.flow_scale / info.size
        return info.balanced(1e-12) and worth > 1e9 and info.progress.gap < 1e-13 * worth

    def _cut(self, shortfalls: list[float], sides: tuple[Side, ...]) -> Termination | None:
        if self._age == 1:
            send, receive, stuck = shortfalls
            if max(send, receive) > self._absorbed:
                return Termination(
                    "infeasible", side="receive" if five_digits(receive) > five_digits(send) else "send"
                )
            return Termination("unfinished", STUCK) if stuck else None
        if not self._levels or max(shortfalls) <= self._absorbed:
            return None
        best = max(range(len(shortfalls)), key=lambda place: five_digits(shortfalls[place]))
        side, level = divmod(best, len(self._levels))
        return Termination("infeasible", side=sides[side], price=self._levels[level])

    def _passes(self, info: ConvergenceInfo, gap: float, error: float) -> bool:
        tol = self._settings.tol
        if self._settings.integer:
            # Flows must come within a small part of a unit, and so must what any wrong arc could carry.
            tol = min(tol, 1e-8) * 0.01**self._attempts
            flow_tol = max(min(tol, 1e-4 / info.flow_scale), 1e-15)
            floor = 1e-12 if self._curved else 1e-15
            wasted = max(1e-4 * min(self._scales.least_cost, 1.0), floor * info.size)
            priced = self._stage == "feasible" or info.slackness <= wasted
            return info.balanced(flow_tol) and gap <= max(tol, 1e-12) and priced
        if self._settings.stop == "residual":
            return error < tol and self._age > 1
        return info.balanced(tol) and gap <= tol

    def _accept(self, decision: Decision) -> Decision:
        if self._stage == "feasible" and not self._costless:
            return decision._replace(termination=Termination("unbounded"))
        if self._settings.integer:
            return decision._replace(stage="round")
        return decision._replace(termination=Termination("optimal"))

    def _runaway_price(self) -> float:
        scales = self._scales
        curvature = self._settings.gamma + scales.mean_quadratic * scales.arcs
        return 1e9 * self.params.members * (scales.greatest_cost + curvature * self._flow_scale or 1.0)

    def _judge_rounding(self, aggregate: Aggregate) -> Decision:
        (faults, *progress), (moved,) = aggregate
        if not faults:
            if self._curved and moved > rounding.MARGIN:
                reason = "with a quadratic term, whole units are a rounding of the optimum, not an optimum"
                return Decision(keep=0.0, termination=Termination("rounded", reason))
            return Decision(keep=0.0, termination=Termination("optimal"))
        if self._age > (1_000 + 200 * self.params.height) * 2**self._attempts:
            self._attempts += 1
            self._iterations += self.params.period
            return Decision(stage="feasible" if self._costless else "iterate")
        return Decision(
            restart=self._rounding_tuner.restart(progress, self._age, self._age + self.params.period)
        )


def too_large_to_share(arcs: float) -> str:
    return (
        f"consensus keeps a copy of every flow for every link, and {arcs:,.0f} arcs is too many for that "
        "here; use --method edge"
    )
