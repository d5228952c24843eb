"""The network that a local fleet should form, so that a result can be told from one that is out of date."""

from collections.abc import Iterable, Mapping, Sequence

from otnode.errors import InputError
from otnode.methods.answers import assemble
from otnode.methods.settings import Settings
from otnode.methods.whole.parts import connected_parts
from otnode.problem import Problem, arc_keys
from otnode.protocol.gather import network_result
from otnode.protocol.messages import Share
from otnode.result import Result

Part = tuple[str, ...]


class Topology:
    def __init__(self, problem: Problem) -> None:
        self._arc_order = arc_keys(problem.arcs)
        self._links: set[frozenset[str]] = set()
        self._cuts: set[frozenset[str]] = set()
        for arc in problem.arcs:
            self.add(arc.tail, arc.head)

    def add(self, one: str, other: str) -> None:
        if one != other:
            self._links.add(frozenset((one, other)))

    def lacks(self, one: str, other: str) -> bool:
        return one != other and frozenset((one, other)) not in self._links

    def require(self, one: str, other: str) -> None:
        if one == other or self.lacks(one, other):
            raise InputError(f"there is no link between {one!r} and {other!r}")

    def heal_all(self) -> None:
        self._cuts.clear()

    def set_cut(self, one: str, other: str, cut: bool) -> None:
        self.require(one, other)
        (self._cuts.add if cut else self._cuts.discard)(frozenset((one, other)))

    def severed(self, node: str) -> tuple[str, ...]:
        return tuple(other for cut in self._cuts if node in cut for other in cut - {node})

    def graph(self, running: Iterable[str]) -> dict[str, list[str]]:
        near: dict[str, list[str]] = {node: [] for node in running}
        for one, other in self._links - self._cuts:
            if one in near and other in near:
                near[one].append(other)
                near[other].append(one)
        return near

    def parts(self, running: Iterable[str]) -> list[Part]:
        return [tuple(part.ids) for part in connected_parts(self.graph(running))]

    def result(
        self, shares: Mapping[Part, Sequence[Share]], order: Iterable[str], settings: Settings
    ) -> Result:
        """All parts as one result. It is stale unless each is current and has just the right nodes."""
        found = {share.plan.id: share.plan for answer in shares.values() for share in answer}
        plans = [found[node] for node in order if node in found]
        keys = [*self._arc_order, *((f.tail, f.head, f.index) for plan in plans for f in plan.flows)]
        whole = assemble(plans, settings, list(dict.fromkeys(keys)))
        results = {part: network_result(answer, settings) for part, answer in shares.items()}
        if all(not r.stale and {node.id for node in r.nodes} == set(part) for part, r in results.items()):
            return whole
        waiting = tuple(note for result in results.values() for note in result.waiting or ())
        return whole.model_copy(
            update={"stale": True, "status": "unfinished", "usable": False, "waiting": waiting or None}
        )
