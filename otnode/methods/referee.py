"""The root's decisions. It sees only sums over the network, never a cost or a flow."""

import math
from collections.abc import Sequence

from otnode.methods import cuts, rounding
from otnode.methods.balance import Balance
from otnode.methods.iteration import Check, sides_to_probe
from otnode.methods.limits import STUCK
from otnode.methods.method import Tuner
from otnode.methods.penalties import EdgeTuner
from otnode.methods.registry import METHODS
from otnode.methods.reports import (
    HUGE,
    ArcBounds,
    Brief,
    Order,
    Side,
    StageName,
    Tally,
    Verdict,
    coarse,
    usable,
)
from otnode.methods.settings import Settings
from otnode.methods.stopping import Reading
from otnode.methods.survey import Scales

MAX_CONSENSUS_ARCS = 20_000
ROUNDS_BETWEEN_PROBES = 16


class Referee:
    def __init__(
        self,
        settings: Settings,
        balance: Balance,
        survey: Tally,
        height: int,
        arcs: Sequence[ArcBounds] = (),
    ) -> None:
        self._settings, self._absorbed = settings, balance.absorbed
        self._scales = scales = Scales.of(survey, balance.assigned, settings.gamma)
        method, members = METHODS[settings.method], len(balance.assigned)
        first = usable(settings.delta or method.first_penalty(scales, settings))
        past = scales.remembered
        warm = past is not None and self._fits(first, members)
        penalty = usable(past.penalty) if past and warm and method.tuner.adapts else first
        tuner = Tuner if settings.delta and not method.tuner.adapts else method.tuner
        self._tuner = tuner(penalty, 2 * scales.arcs)
        self._curved = bool(scales.mean_quadratic or settings.gamma)
        self._costless = not (scales.greatest_cost or self._curved)
        stage: StageName = "feasible" if self._costless else "iterate"
        verdict = self._refusal(balance)
        self.brief = Brief(
            members=members,
            height=height,
            max_rounds=settings.max_rounds or method.patience * (50_000 + 1_000 * height) + members,
            penalty=penalty,
            warm=warm,
            reach=coarse(max(scales.total_supply, scales.mean_flow)),
            price_noise=coarse(1e-9 * scales.cheap_cost),
            slack_side=balance.slack_side,
            trim=balance.trim,
            limited=scales.limited,
            stage="cycles" if scales.tempting and not settings.gamma else stage,
            arcs=[] if verdict else sorted(arcs),
            verdict=verdict,
        )
        self._best = self._imbalance = math.inf
        self._attempts = self._iterations = self._probed_at = 0
        self._enter(self.brief.stage)

    def decide(self, tally: Tally, out_of_time: bool = False) -> Order:
        """The order for one tally of the whole network. Tallies come in the order they were taken."""
        if self._stage == "cycles":
            order = self._judge_cycles(tally)
        elif self._stage == "round":
            order = self._judge_rounding(tally)
        else:
            order = self._judge_iteration(tally)
        if out_of_time and not order.verdict:
            reason = f"stopped at the time limit of {self._settings.timeout_s:g} s"
            return order._replace(verdict=Verdict("unfinished", reason))
        self._age += self.brief.period
        if order.stage:
            self._enter(order.stage)
        return order

    def _enter(self, stage: StageName) -> None:
        self._stage, self._age, self._reach = stage, 1, self.brief.reach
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

    def _refusal(self, balance: Balance) -> Verdict | None:
        if balance.complaint:
            return Verdict("unbalanced", balance.complaint)
        if METHODS[self._settings.method].shares_arcs and self._scales.arcs > MAX_CONSENSUS_ARCS:
            return Verdict("unfinished", too_large_to_share(self._scales.arcs))
        return None

    def _judge_cycles(self, tally: Tally) -> Order:
        (falling,) = tally.peaks
        if not falling:
            return Order(stage="iterate")
        # A negative cycle makes the cost unbounded only if there is a plan at all.
        return Order(stage="feasible") if self._age > self.brief.members else Order()

    def _judge_iteration(self, tally: Tally) -> Order:
        brief, sides = self.brief, sides_to_probe(self.brief)
        check = Check.of(tally, 3 if self._age == 1 else len(self._levels or []) * len(sides))
        if max(*check.sums, *check.peaks) >= HUGE:
            return Order(verdict=Verdict("unfinished", "the numbers overflowed; use units closer to 1"))
        reading = Reading.of(check.sums, check.peaks, self._scales, brief, self._reach)
        progress = reading.progress._replace(gap=0.0) if self._stage == "feasible" else reading.progress
        order = Order(progress)
        if verdict := self._cut(check.shortfalls, sides):
            return order._replace(verdict=verdict)

        lowest, highest = -check.peaks.negated_lowest_price, check.peaks.highest_price
        passed, merit = (
            self._passes(reading, progress.gap, check.error),
            progress.imbalance + progress.gap / 1e3,
        )
        if passed or merit < self._best:
            self._best, order = merit, order._replace(keep=0.0 if brief.slack_side else lowest)
        if passed:
            return self._accept(order)
        if (
            brief.limited
            and highest - lowest > self._runaway_price()
            and progress.imbalance > self._settings.tol
        ):
            reason = "prices grow without end, so the nodes' own limits most likely rule out every plan"
            return order._replace(verdict=Verdict("unfinished", reason))

        now, due = self._iterations, self._iterations + brief.period
        self._iterations = due
        if not 1 <= reading.reach / self._reach * 1.5 <= 3:
            self._reach = coarse(reading.reach)
            order = order._replace(reach=self._reach)
        if self._drowned(reading, highest - lowest):
            restart = self._tuner.start_over(reading.size / reading.reach / self._scales.mean_flow, now)
            order = order._replace(restart=restart)
        if not order.restart and (restart := self._tuner.restart(check.progress, now, due)):
            shift = 0.0 if brief.slack_side else coarse(check.sums.mean_price)
            order = order._replace(restart=restart._replace(shift=shift))
        # A shortfall inside the tolerance also makes prices run away, and may keep the gap from closing.
        stalled = progress.imbalance > self._imbalance * (
            0.99 if reading.balanced(self._settings.tol) else 0.5
        )
        self._imbalance, self._levels = progress.imbalance, None
        if stalled and now >= self._probed_at + ROUNDS_BETWEEN_PROBES:
            self._probed_at, self._levels = now, cuts.thresholds(lowest, highest).tolist()
            order = order._replace(probe=(lowest, highest))
        return order

    def _drowned(self, reading: Reading, spread: float) -> bool:
        """Whether all that is left of the gap is round-off in prices that dwarf the costs in use."""
        worth = spread * reading.reach / reading.size
        return reading.balanced(1e-12) and worth > 1e9 and reading.progress.gap < 1e-13 * worth

    def _cut(self, shortfalls: list[float], sides: tuple[Side, ...]) -> Verdict | None:
        if self._age == 1:
            send, receive, stuck = shortfalls
            if max(send, receive) > self._absorbed:
                return Verdict("infeasible", side="receive" if coarse(receive) > coarse(send) else "send")
            return Verdict("unfinished", STUCK) if stuck else None
        if not self._levels or max(shortfalls) <= self._absorbed:
            return None
        best = max(range(len(shortfalls)), key=lambda place: coarse(shortfalls[place]))
        side, level = divmod(best, len(self._levels))
        return Verdict("infeasible", side=sides[side], price=self._levels[level])

    def _passes(self, reading: Reading, gap: float, error: float) -> bool:
        tol = self._settings.tol
        if self._settings.integer:
            # Flows must come within a small part of a unit, and so must what any wrong arc could carry.
            tol = min(tol, 1e-8) * 0.01**self._attempts
            flow_tol = max(min(tol, 1e-4 / reading.reach), 1e-15)
            floor = 1e-12 if self._curved else 1e-15
            wasted = max(1e-4 * min(self._scales.least_cost, 1.0), floor * reading.size)
            priced = self._stage == "feasible" or reading.slackness <= wasted
            return reading.balanced(flow_tol) and gap <= max(tol, 1e-12) and priced
        if self._settings.stop == "residual":
            return error < tol and self._age > 1
        return reading.balanced(tol) and gap <= tol

    def _accept(self, order: Order) -> Order:
        if self._stage == "feasible" and not self._costless:
            return order._replace(verdict=Verdict("unbounded"))
        if self._settings.integer:
            return order._replace(stage="round")
        return order._replace(verdict=Verdict("optimal"))

    def _runaway_price(self) -> float:
        scales = self._scales
        curvature = self._settings.gamma + scales.mean_quadratic * scales.arcs
        return 1e9 * self.brief.members * (scales.greatest_cost + curvature * self._reach or 1.0)

    def _judge_rounding(self, tally: Tally) -> Order:
        (faults, *progress), (moved,) = tally
        if not faults:
            if self._curved and moved > rounding.MARGIN:
                reason = "with a quadratic term, whole units are a rounding of the optimum, not an optimum"
                return Order(keep=0.0, verdict=Verdict("rounded", reason))
            return Order(keep=0.0, verdict=Verdict("optimal"))
        if self._age > (1_000 + 200 * self.brief.height) * 2**self._attempts:
            self._attempts += 1
            self._iterations += self.brief.period
            return Order(stage="feasible" if self._costless else "iterate")
        return Order(restart=self._rounding_tuner.restart(progress, self._age, self._age + self.brief.period))


def too_large_to_share(arcs: float) -> str:
    return (
        f"consensus keeps a copy of every flow for every link, and {arcs:,.0f} arcs is too many for that "
        "here; use --method edge"
    )
