"""The root's solve of one revision. It shares nothing that changes with the agent, so a thread can run it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from otnode.errors import InputError
from otnode.fields import Numbers, rolled
from otnode.methods.central.shares import Verdict, shares_of
from otnode.methods.coordinator import TreeShape
from otnode.methods.messages import Inconsistent
from otnode.methods.settings import Settings
from otnode.methods.whole.part import Watch, solve_part
from otnode.problem import Arc, NodeSpec, check_terms
from otnode.protocol.messages import Assignment, Facts, NodeShare, Ruling

DEFAULT_TIMEOUT_S = 600.0
"""The other nodes hear nothing during a solve, so they must know how long one can take."""


def time_limit_s(settings: Settings) -> float:
    return settings.timeout_s or DEFAULT_TIMEOUT_S


class Overtaken(Exception):
    """Nobody wants this solve's answer any more."""


class Solved(NamedTuple):
    ruling: Ruling
    shares: dict[str, NodeShare]


@dataclass(frozen=True, eq=False)
class Job:
    facts: Mapping[str, Facts]
    assignments: Mapping[str, Assignment]
    """For every member, before the balance rule."""
    tree: TreeShape
    settings: Settings

    def run(self, elapsed_s: Callable[[], float], is_overtaken: Callable[[], bool]) -> Solved:
        """Both are asked at every step of the solver. Raises `Overtaken`."""
        limit_s = time_limit_s(self.settings)
        settings = self.settings.model_copy(update={"track": None, "barrier": "strict", "timeout_s": limit_s})
        start = max(facts.start or 0 for facts in self.facts.values())
        nodes, arcs, near = self._network(start)
        watch = Watch(out_of_time=lambda: is_overtaken() or elapsed_s() > limit_s)
        solved = solve_part(nodes, arcs, near, self.tree, settings, start, watch)
        if is_overtaken():
            raise Overtaken
        (whole, _), outcome, balance = solved.groups[0], solved.outcomes[0], solved.balance
        shares = {
            node: NodeShare(
                **vars(share),
                assigned=rolled(balance.assigned[node], -start),
                inherited=self.assignments[node].inherited,
            )
            for node, share in zip(whole.ids, shares_of(whole, outcome), strict=True)
        }
        return Solved(Ruling(Verdict.of(outcome), start, balance.scale, balance.trim), shares)

    def _network(self, start: int) -> tuple[list[NodeSpec], list[Arc], dict[str, list[str]]]:
        """With every list counting from `start`."""
        nodes = [_node(node, self.facts[node], share.supply) for node, share in self.assignments.items()]
        arcs, near = list[Arc](), {node.id: set[str]() for node in nodes}
        for tail in near:
            for head, parallels in (self.facts[tail].arcs or {}).items():
                if any((arc.tail, arc.head) != (tail, head) or head not in near for arc in parallels):
                    raise Inconsistent(f"{tail} has an arc that does not join it to a member")
                arcs += parallels
                if parallels and head != tail:
                    near[tail].add(head)
                    near[head].add(tail)
        try:
            check_terms(nodes, arcs, self.settings.periods, self.settings.entropy)
        except InputError as error:
            raise Inconsistent(str(error)) from error
        return (
            [node.moved_to(start) for node in nodes],
            [arc.rolled(start) for arc in arcs],
            {node: sorted(others) for node, others in near.items()},
        )


def _node(node: str, facts: Facts, supply: Numbers) -> NodeSpec:
    """Each part was validated as it arrived."""
    return NodeSpec.model_construct(
        id=node,
        supply=supply,
        throughput=next(iter(facts.throughput or ()), None),
        limits=facts.limits or (),
        offers=facts.offers or (),
        bids=facts.bids or (),
        storage=next(iter(facts.storage or ()), None),
    )
