"""A node's side of a solve, from the parameters to the termination.

One check is in flight at a time. Its aggregate climbs the tree and the root's decision comes down while the
rounds go on, and `params.period` rounds later every node applies the decision and takes the next check.
"""

from dataclasses import replace

from otnode.methods.admm.method import Method, WarmStart
from otnode.methods.admm.plain_edge import PlainEdge
from otnode.methods.aggregate import Aggregate
from otnode.methods.messages import Decision, Opening, SolveParams, Termination
from otnode.methods.outcome import Outcome, Proof, outcome_of
from otnode.methods.settings import Settings
from otnode.methods.stages.iteration import Iteration
from otnode.methods.stages.registry import STAGES
from otnode.methods.stages.stage import NodeState, Stage
from otnode.methods.subproblem import Blocks, Subproblem


class Solver:
    _stage: Stage

    def __init__(
        self, local: Subproblem, params: SolveParams, settings: Settings, warm_start: WarmStart | None = None
    ) -> None:
        """`local` has no slacks. The stages add those that they need."""
        self.local, self.params = local, params
        self.state = NodeState(
            local.with_slacks(params.slack_side, params.shortage_price),
            params,
            settings,
            warm_start if params.warm else None,
            params.opening_rounds,
        )
        self.outcome: Outcome | None = None
        self.provisional: Outcome | None = None
        """The latest plan that the root said to publish while the solve goes on."""
        self.superseded = False
        """The root has ended this solve so that new data can be read. There may be an outcome, too."""
        self.plain: PlainEdge | None = None
        self._asked = False
        self._proof: Proof | None = None
        if params.termination or self.round >= params.max_rounds:
            self.outcome = self._outcome(params.termination or self._out_of_rounds(), self.round)
        else:
            self._begin(Decision(stage=params.stage))

    @property
    def round(self) -> int:
        return self.state.round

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

    def send_plain(self) -> list[list[float]] | None:
        """In place of `send`, if this round has no check and allows it: the values for each link.

        The neighbours' values then go to `plain.receive`.
        """
        state = self.state
        if state.round + 1 in (self._check_at, self.params.max_rounds):
            return None
        if not (plain := self.plain or self.enter_plain()):
            return None
        state.round += 1
        return plain.send()

    def enter_plain(self) -> PlainEdge | None:
        """Hand the iterate to plain floats, if the method allows it, until `leave_plain`."""
        if self.plain is None and (method := self.iterating):
            self.plain = method.plain()
        return self.plain

    def leave_plain(self) -> None:
        if self.plain and self.state.method:
            self.state.method.resume(self.plain)
            self.plain = None

    def send(self) -> Blocks:
        self.leave_plain()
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
        decision = decision or Decision()
        if not self.obey(decision):
            return None
        self._asked, self._check_at = True, self.round + self.params.period
        return self._stage.check(decision)

    def obey(self, decision: Decision) -> bool:
        """Take the root's answer to the last check. Returns whether the stage goes on to another."""
        state, was_loose = self.state, bool(self.loose)
        state.progress = decision.progress or state.progress
        if decision.keep is not None:
            self._stage.keep(decision)
        if decision.proof:
            self._proof = Proof(decision.proof, self._stage.cut(decision.proof))
        self.superseded = bool(decision.revise)
        # Loose nodes are at different rounds, so all go by the root's.
        agreed_round = (decision.round or 0) if was_loose else self.round
        if decision.publish:
            self.provisional = self._outcome(Termination("provisional"), agreed_round)
        if decision.termination or agreed_round >= self.params.max_rounds:
            state.round = agreed_round
            self.outcome = self._outcome(decision.termination or self._out_of_rounds(), agreed_round)
        elif decision.stage and not decision.revise:
            self._begin(decision)
            if not self.loose:
                state.round, self._check_at = agreed_round, agreed_round + 1
        return not (self.over or decision.stage)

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

    def _begin(self, decision: Decision) -> None:
        assert decision.stage is not None
        if decision.opening:
            self._reopen(decision.opening)
        self._asked, self._check_at = False, self.round + 1
        self._stage = STAGES[decision.stage](self.state, decision)

    def _reopen(self, opening: Opening) -> None:
        state = self.state
        state.warm_start = state.method.warm_start() if state.method and opening.warm else None
        state.params = state.params.reopened(opening)
        state.local = self.local.with_slacks(state.params.slack_side, opening.shortage_price)
        state.method = state.best = None

    def _outcome(self, termination: Termination, rounds: int) -> Outcome:
        return outcome_of(self.state, termination, self._proof, rounds)

    def _out_of_rounds(self) -> Termination:
        hint = "; the nodes' own limits may rule out every plan" if self.params.limited else ""
        return Termination("unfinished", f"stopped at the limit of {self.params.max_rounds} rounds{hint}")
