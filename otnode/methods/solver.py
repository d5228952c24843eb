"""A node's side of a solve, from the parameters to the termination.

One check is in flight at a time. Its aggregate climbs the tree and the root's decision comes down while the
rounds go on, and `params.period` rounds later every node applies the decision and takes the next check.
"""

from dataclasses import replace

from otnode.methods.admm.method import Method, WarmStart
from otnode.methods.aggregate import Aggregate
from otnode.methods.decisions import Continue, Decision, Finish, GiveWay, StartAgain, Switch
from otnode.methods.messages import Reset, SolveParams, Termination
from otnode.methods.model.relaxing import with_optional_supplies
from otnode.methods.model.subproblem import Blocks, Subproblem
from otnode.methods.outcome import Outcome, Proof, outcome_of
from otnode.methods.settings import Settings
from otnode.methods.stages.iteration import Iteration
from otnode.methods.stages.registry import STAGES
from otnode.methods.stages.stage import NodeState, Stage


class Solver:
    _stage: Stage

    def __init__(
        self,
        local: Subproblem,
        params: SolveParams,
        settings: Settings,
        warm_start: WarmStart | None = None,
        secret: float = 0.0,
    ) -> None:
        """`local` is the problem as stated. The stages relax it as they need."""
        self.local, self.params = local, params
        self.state = NodeState(
            relaxed(local, params),
            params,
            settings,
            warm_start if params.warm else None,
            params.opening_rounds,
            secret,
        )
        self.outcome: Outcome | None = None
        self.provisional: Outcome | None = None
        """The latest plan that the root said to publish while the solve goes on."""
        self.superseded = False
        """The root has ended this solve so that new data can be read. There may be an outcome, too."""
        self._asked = False
        self._proof: Proof | None = None
        if params.termination or self.round >= params.max_rounds:
            self.outcome = self._outcome(params.termination or self._out_of_rounds(), self.round)
        else:
            self._begin(Switch(params.stage))

    @property
    def round(self) -> int:
        return self.state.round

    @property
    def ends(self) -> Subproblem:
        """The subproblem whose ends the blocks of the stage in hand are for."""
        return self._stage.local

    @property
    def over(self) -> bool:
        return self.outcome is not None or self.superseded

    @property
    def loose(self) -> Iteration | None:
        """The stage in hand, if it runs under the loose barrier. Its caller steps it and calls `obey`."""
        running = self.state.params.loose and not self.over
        return self._stage if running and isinstance(self._stage, Iteration) else None

    @property
    def needs_decision(self) -> bool:
        """Whether `receive` must be given a decision in this round."""
        return self._asked and self.round == self._check_at

    @property
    def iterating(self) -> Method | None:
        """The method, if it took the last round."""
        return self.state.method if self.state.method and isinstance(self._stage, Iteration) else None

    def send(self) -> Blocks:
        self.state.round += 1
        blocks = self._stage.send()
        self._step_blocks = len(blocks)
        return [*blocks, *self._stage.snapshot()] if self._checking else blocks

    def receive(self, blocks: Blocks, decision: Decision | None = None) -> Aggregate | None:
        """End the round. In a check round, returns this node's aggregate unless the stage is over."""
        if not self._checking:
            self._stage.receive(blocks)
            return None
        self._stage.receive(blocks[: self._step_blocks])
        self._stage.compare(blocks[self._step_blocks :])
        if not (decision := self.obey(decision or Continue())):
            return None
        self._asked, self._check_at = True, self.round + self.params.period
        return self._stage.check(decision)

    def obey(self, decision: Decision) -> Continue | None:
        """Take the root's answer to the last check. Returns it if the stage goes on to another."""
        state, was_loose = self.state, bool(self.loose)
        state.progress = decision.progress or state.progress
        if decision.keep:
            self._stage.keep(decision.keep)
        if decision.bottleneck is not None:
            state.bottleneck = self._stage.bottleneck(decision.bottleneck)
        if decision.proof:
            self._proof = Proof(decision.proof, self._stage.cut(decision.proof))
        ending = decision.termination if isinstance(decision, Finish) else None
        self.superseded = isinstance(decision, GiveWay) or (isinstance(decision, Finish) and decision.revise)
        # Loose nodes are at different rounds, so all go by the root's.
        agreed_round = (decision.round or 0) if was_loose else self.round
        if decision.publish:
            self.provisional = self._outcome(Termination("provisional"), agreed_round)
        if ending or agreed_round >= self.params.max_rounds:
            state.round = agreed_round
            self.outcome = self._outcome(ending or self._out_of_rounds(), agreed_round)
        elif isinstance(decision, Switch):
            self._begin(decision)
            if not self.loose:
                state.round, self._check_at = agreed_round, agreed_round + 1
        return decision if isinstance(decision, Continue) and not self.over else None

    def warm_start(self) -> WarmStart | None:
        """What to carry into the next solve. Where there was no solution, prices have run away."""
        state = self.state
        if self.outcome and self.outcome.termination.status == "infeasible" and not self.outcome.usable:
            return None
        if not (state.method and state.priced):
            return state.warm_start
        interrupted = not (self.outcome or self.superseded or self.provisional)
        iterations = self.params.iterations + max(self.round - self.params.opening_rounds, 0)
        return replace(
            state.method.warm_start(),
            iterations=iterations * interrupted,
            shortage_price=state.params.shortage_price,
        )

    @property
    def _checking(self) -> bool:
        return self.state.round in (self._check_at, self.params.max_rounds)

    def _begin(self, decision: Switch) -> None:
        if isinstance(decision, StartAgain):
            self._reset(decision.reset)
        self._asked, self._check_at = False, self.round + 1
        self._stage = STAGES[decision.stage](self.state, decision)

    def _reset(self, reset: Reset) -> None:
        state = self.state
        state.warm_start = state.method.warm_start() if state.method and reset.warm else None
        state.params = state.params.after(reset)
        state.local = relaxed(self.local, state.params)
        state.method = state.best = state.latest = state.bottleneck = None

    def _outcome(self, termination: Termination, rounds: int) -> Outcome:
        return outcome_of(self.state, self.local.supply, termination, self._proof, rounds)

    def _out_of_rounds(self) -> Termination:
        hint = (
            "; the nodes' own limits may rule out every plan"
            if self.params.limited and not self.params.traits
            else ""
        )
        return Termination("unfinished", f"stopped at the limit of {self.params.max_rounds} rounds{hint}")


def relaxed(local: Subproblem, params: SolveParams) -> Subproblem:
    """With the supplies that need not be moved in full. In an open part only unmet demand has a price."""
    if price := params.shortage_price:
        return with_optional_supplies(local, 0.0 if params.open else price, price)
    side = params.slack_side
    return (
        with_optional_supplies(local, 0.0 if side > 0 else None, 0.0 if side < 0 else None) if side else local
    )
