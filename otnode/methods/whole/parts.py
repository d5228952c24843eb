"""What can be said of a whole problem before any round: its connected parts, and whether it balances."""

from dataclasses import dataclass

from otnode.errors import InputError
from otnode.methods.admm.registry import METHODS
from otnode.methods.answers import assemble
from otnode.methods.checks.balance import ROUND_OFF, balance, totals
from otnode.methods.checks.suitability import NEEDED_FOR_EXACT, why_no_vertex, why_not_whole
from otnode.methods.coordinator import MAX_CONSENSUS_ARCS, too_large_to_share
from otnode.methods.settings import Settings
from otnode.problem import Problem, arc_keys
from otnode.result import Plan, Result, flow_on_arc

# About 2 GB: each of these numbers is held some five times over.
MAX_CONSENSUS_COPIES = 50_000_000


@dataclass(frozen=True)
class Part:
    ids: list[str]
    """In the problem's order."""
    height: int
    """Hops from the root, which is the lowest id of those with the most links, to the farthest node."""


def neighbours(problem: Problem) -> dict[str, list[str]]:
    near: dict[str, set[str]] = {node.id: set() for node in problem.nodes}
    for arc in problem.arcs:
        if arc.tail != arc.head:
            near[arc.tail].add(arc.head)
            near[arc.head].add(arc.tail)
    return {node: sorted(others) for node, others in near.items()}


def connected_parts(near: dict[str, list[str]]) -> list[Part]:
    part_of: dict[str, Part] = {}
    parts = []
    for root in sorted(near, key=lambda node: (-len(near[node]), node)):
        if root in part_of:
            continue
        seen, ring, height = {root}, {root}, 0
        while ring := {other for node in ring for other in near[node]} - seen:
            seen |= ring
            height += 1
        parts.append(Part([], height))
        part_of.update(dict.fromkeys(seen, parts[-1]))
    for node in near:
        part_of[node].ids.append(node)
    return sorted(parts, key=lambda part: min(part.ids))


def check_usable(problem: Problem, settings: Settings) -> None:
    if settings.integer and (reason := why_not_whole(problem.nodes, problem.arcs)):
        raise InputError(f"--integer needs whole data, but {reason}")
    if settings.exact and (reason := why_no_vertex(problem.nodes, problem.arcs)):
        raise InputError(f"--exact cannot be used: {NEEDED_FOR_EXACT}, but {reason}")
    if METHODS[settings.method].shares_arcs:
        arcs, links = len(problem.arcs), sum(map(len, neighbours(problem).values()))
        if arcs > MAX_CONSENSUS_ARCS or arcs * links > MAX_CONSENSUS_COPIES:
            raise InputError(too_large_to_share(arcs))


def strict_refusal(problem: Problem, settings: Settings) -> Result | None:
    """Under `strict`, the result for a problem that does not balance as a whole or in one of its parts."""
    if settings.balance != "strict":
        return None
    supplies = {node.id: node.supply for node in problem.nodes}
    if complaint := balance(supplies, settings).complaint:
        return _without_flows(problem, settings, {"status": "unbalanced", "reason": complaint}, set())
    total = max(totals(supplies))
    for part in sorted(connected_parts(neighbours(problem)), key=lambda part: len(part.ids)):
        supply, demand = totals({node: supplies[node] for node in part.ids})
        if abs(supply - demand) > (0.5 if settings.integer else ROUND_OFF * total):
            side = "send" if supply > demand else "receive"
            return _without_flows(
                problem, settings, {"status": "infeasible", "cut_side": side}, set(part.ids)
            )
    return None


def with_best_effort(refusal: Result | None, solved: Result) -> Result:
    """The result for a problem that was solved with the settings from `after_strict`."""
    if refusal is None or refusal.cut is None:
        return solved
    if not solved.usable:
        return refusal
    return solved.model_copy(update={"status": "infeasible", "message": refusal.message, "cut": refusal.cut})


def after_strict(settings: Settings, refusal: Result | None = None) -> Settings:
    """Settings for the parts. If they passed `strict`, any mismatch left is round-off."""
    if refusal:
        return settings.model_copy(update={"balance": "most"})
    return settings.model_copy(update={"balance": "scale"}) if settings.balance == "strict" else settings


def _without_flows(
    problem: Problem, settings: Settings, termination: dict[str, str], cut: set[str]
) -> Result:
    keys = arc_keys(problem.arcs)
    flows = [flow_on_arc(arc, 0.0, k[2]) for k, arc in zip(keys, problem.arcs, strict=True)]
    plans = [
        Plan.model_validate(
            {"id": node.id, "supply": node.supply, "assigned": node.supply, "price": 0.0, "gap": 1.0}
            | {"unmet": abs(node.supply)}
            | termination
            | ({} if node.id in cut else {"cut_side": None})
            | ({} if place else {"flows": flows})
        )
        for place, node in enumerate(problem.nodes)
    ]
    return assemble(plans, settings, keys)
