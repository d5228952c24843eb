"""The root's side of a solve: it sets the parameters, and passes each check to the stage's judge."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from otnode.methods.admm.limits import STUCK
from otnode.methods.admm.method import Tuner
from otnode.methods.admm.registry import METHODS
from otnode.methods.aggregate import Aggregate
from otnode.methods.checks.balance import Balance
from otnode.methods.checks.survey import ModelSurvey, Scales, Survey
from otnode.methods.decisions import Continue, Decision, Finish, GiveWay, StartAgain, Switch
from otnode.methods.messages import (
    ArcBounds,
    Reset,
    SolveParams,
    StageName,
    Termination,
    five_digits,
    safe_penalty,
)
from otnode.methods.settings import Settings
from otnode.methods.stages.iteration import Iteration
from otnode.methods.stages.registry import STAGES
from otnode.methods.stages.shortage_price import first_price
from otnode.methods.stages.stage import RootState, announced, main_stage

MAX_CONSENSUS_ARCS = 20_000
"""A round of `consensus` is then about 180 kB on every link."""
BASE_ROUNDS, ROUNDS_PER_HOP = 50_000, 1_000
"""The default limit: so generous that reaching it means a solve is stuck, not slow."""
PRICE_NOISE = 1e-9
"""Of a cheap arc's cost. Round-off may excuse no more of a reduced cost, however large the prices."""
LEAST_PRICE = 1e-4
"""Of a cheap arc's cost. A cost below this is taken to be round-off in the data, and sets no scale."""
MOST_PERIOD = 2**53 - 1
IMPROVEMENT = 0.5
"""Checks have improved when the error has halved. Anything less can be creep that leads nowhere."""
STUCK_ROUNDS, STUCK_CHECKS = 300, 40
"""Rounds, and checks on top. Healthy solves have plateaus too, but few as long as this."""
WARM_HEADROOM = 1e3
"""Remembered flows and prices this far beyond anything the data could need have run away."""
WARM_PENALTY_RANGE = 1e4
"""A remembered penalty this far from the data's own takes longer to come back than a cold start."""


class TreeShape(NamedTuple):
    members: int
    height: int
    opening_rounds: int

    @classmethod
    def after_election(cls, members: int, height: int) -> "TreeShape":
        """The election floods out, the census climbs back, and the parameters flood out."""
        return cls(members, height, 3 * height)

    @classmethod
    def after_reading(cls, members: int, height: int) -> "TreeShape":
        """New data's totals climb the tree that is there, and the parameters come down."""
        return cls(members, height, 2 * height)


class Coordinator:
    def __init__(
        self,
        settings: Settings,
        balance: Balance,
        survey: Survey,
        tree: TreeShape,
        arcs: Sequence[ArcBounds] = (),
        loose: bool = False,
        model: ModelSurvey | None = None,
    ) -> None:
        """There is a `model` unless some member is of a release that sends none."""
        self.scales = scales = Scales.of(survey, model, balance.totals, settings)
        method, (members, height, opening_rounds) = METHODS[settings.method], tree
        first = safe_penalty(settings.delta or method.first_penalty(scales, settings))
        warm = _warm_start_fits(scales, settings, first, members)
        penalty = safe_penalty(scales.warm.penalty) if scales.warm and warm and method.tuner.adapts else first
        tuner = Tuner if settings.delta and not method.tuner.adapts else method.tuner
        iterations = scales.warm.iterations if scales.warm and warm else 0
        termination = _refusal(balance, scales, settings)
        default_rounds = method.patience * (BASE_ROUNDS + ROUNDS_PER_HOP * height) + members
        shortage_price = _shortage_price(scales, settings, height, warm=warm)
        has_cycles = scales.may_be_unbounded and not (settings.gamma or scales.traits.open)
        self.params = SolveParams(
            members=members,
            height=height,
            opening_rounds=opening_rounds,
            max_rounds=settings.max_rounds or default_rounds,
            penalty=penalty,
            warm=warm,
            iterations=iterations,
            flow_scale=announced(five_digits(_first_flow_scale(scales)), settings),
            price_noise=five_digits(PRICE_NOISE * scales.cheap_cost),
            slack_side=balance.slack_side,
            trim=balance.trim,
            limited=scales.limited,
            stage="cycles" if has_cycles else main_stage(scales, shortage_price),
            arcs=() if termination else tuple(sorted(arcs, key=lambda arc: arc[:3])),
            termination=termination,
            shortage_price=shortage_price,
            big_cost=five_digits(scales.big_cost),
            loose=loose and members > 1,
            traits=model.traits if model else None,
            start=int(min(max(model.start, -MOST_PERIOD), MOST_PERIOD)) if model else 0,
            least_price=five_digits(max(scales.least_cost, LEAST_PRICE * scales.cheap_cost)),
        )
        self._state = RootState(
            settings,
            self.params,
            scales,
            balance.absorbed,
            0.0 if balance.absorbed else balance.totals.supply - balance.totals.demand,
            first,
            tuner(penalty, 2 * scales.arcs, iterations),
            self.params.stage,
            iterations,
            searched_at=iterations,
        )
        self._least_error = math.inf
        self.idle_rounds = 0
        """Since the checks last improved."""
        self._enter(self.params.stage)

    def decide(self, check: Aggregate, out_of_time: bool = False, data_waiting: bool = False) -> Decision:
        """The answer to one check of the whole network."""
        self._state.data_waiting = data_waiting
        decision = self._judge.decide(check, self._age)
        self._note_progress(decision)
        if self.loose:
            decision = self._for_loose_barrier(decision)
        if out_of_time and not isinstance(decision, Finish):
            reason = f"stopped at the time limit of {self._state.settings.timeout_s:g} s"
            return decision.then(Finish, Termination("unfinished", reason))
        if data_waiting and isinstance(decision, Finish):
            return replace(decision, revise=True)
        if data_waiting and self._state.published:
            return decision.then(GiveWay)
        self._age += self.params.period
        if isinstance(decision, StartAgain):
            self._reset(decision.reset)
        if isinstance(decision, Switch):
            self._enter(decision.stage)
        return decision

    @property
    def state(self) -> RootState:
        return self._state

    @property
    def loose(self) -> bool:
        """Whether the check in flight was taken under the loose barrier."""
        return self._state.params.loose and issubclass(STAGES[self._state.stage], Iteration)

    @property
    def fell_back(self) -> bool:
        return self.params.loose and not self._state.params.loose

    @property
    def stuck_rounds(self) -> int:
        """A solve whose checks have not improved for this long is taken to be stuck."""
        return (STUCK_ROUNDS + STUCK_CHECKS * self.params.period) * METHODS[
            self._state.settings.method
        ].patience

    def _for_loose_barrier(self, decision: Decision) -> Decision:
        """Nothing proves that loose rounds converge, so any sign that they do not brings the strict ones."""
        state, going = self._state, decision if isinstance(decision, Continue) else None
        ending = decision.termination if isinstance(decision, Finish) else None
        diverged = bool(ending and ending.status == "unfinished" and ending.reason != STUCK)
        stuck = going and not going.publish and self.idle_rounds > self.stuck_rounds
        if diverged or stuck or (going and going.restart and going.restart.forget):
            penalty = state.first_penalty if diverged else state.tuner.penalty
            reset = Reset(penalty, not diverged, state.params.shortage_price, strict=True)
            return StartAgain(state.stage, reset, progress=decision.progress)
        # Prices that were shifted at different times would pull against each other.
        return (
            replace(going, restart=replace(going.restart, shift=0.0)) if going and going.restart else decision
        )

    def _note_progress(self, decision: Decision) -> None:
        error = max(decision.progress.imbalance, decision.progress.gap) if decision.progress else 0.0
        self.idle_rounds += self.params.period
        if error <= IMPROVEMENT * self._least_error:
            self._least_error, self.idle_rounds = error or math.inf, 0
        if self.params.open:
            self._state.tuner.stuck_for = self.idle_rounds - self.stuck_rounds

    def _reset(self, reset: Reset) -> None:
        state = self._state
        state.params = state.params.after(reset)
        state.feasible = False
        state.tuner = type(state.tuner)(reset.penalty, state.tuner.ends)
        state.iterations = state.searched_at = self.idle_rounds = 0
        state.best_merit = state.last_imbalance = self._least_error = math.inf

    def _enter(self, stage: StageName) -> None:
        self._state.stage = stage
        self._judge, self._age = STAGES[stage].judge(self._state), 1


def _first_flow_scale(scales: Scales) -> float:
    """In an open part a huge supply may stay where it is, so its total is no guide."""
    if scales.traits.open:
        return min(
            max(scales.smaller_side, scales.mean_flow), scales.mean_flow * scales.arcs or scales.mean_flow
        )
    return max(scales.total_supply, scales.mean_flow)


def _shortage_price(scales: Scales, settings: Settings, height: int, *, warm: bool) -> float:
    """A network that was short last time most likely still is, and carries on at the same price."""
    if warm and scales.warm and scales.warm.shortage_price:
        return scales.warm.shortage_price
    return first_price(scales, settings, height) if settings.balance == "most" else 0.0


def _warm_start_fits(scales: Scales, settings: Settings, first_penalty: float, members: int) -> bool:
    if scales.warm is None:
        return False
    flow = WARM_HEADROOM * members * scales.mean_flow
    price = WARM_HEADROOM * members * scales.typical_cost + (settings.gamma + scales.mean_quadratic) * flow
    price += WARM_HEADROOM * scales.warm.shortage_price
    near = 1 / WARM_PENALTY_RANGE <= scales.warm.penalty / first_penalty <= WARM_PENALTY_RANGE
    return scales.warm.flow <= flow and scales.warm.price <= price and near


def _refusal(balance: Balance, scales: Scales, settings: Settings) -> Termination | None:
    if balance.complaint:
        return Termination("unbalanced", balance.complaint)
    if METHODS[settings.method].shares_arcs and scales.arcs > MAX_CONSENSUS_ARCS:
        return Termination("unfinished", too_large_to_share(scales.arcs))
    return None


def too_large_to_share(arcs: float) -> str:
    return (
        f"consensus keeps a copy of every flow for every link, and {arcs:,.0f} arcs is too many for that "
        "here; use --method edge"
    )
