"""What can be said of a whole problem before any round: its connected parts, and whether it balances."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from otnode.errors import InputError
from otnode.fields import first
from otnode.methods.admm.registry import METHODS
from otnode.methods.answers import assemble
from otnode.methods.checks.balance import ROUND_OFF, balance, totals
from otnode.methods.coordinator import MAX_CONSENSUS_ARCS, too_large_to_share
from otnode.methods.model.traits import is_open, why_unsuitable
from otnode.methods.settings import Settings
from otnode.problem import Arc, NodeSpec, Problem, arc_keys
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


def with_their_data(
    problem: Problem, parts: Sequence[Part]
) -> Iterator[tuple[Part, list[NodeSpec], list[Arc]]]:
    specs, arcs_of = {node.id: node for node in problem.nodes}, [list[Arc]() for _ in parts]
    by_node = {node: arcs for part, arcs in zip(parts, arcs_of, strict=True) for node in part.ids}
    for arc in problem.arcs:
        by_node[arc.tail].append(arc)
    for part, arcs in zip(parts, arcs_of, strict=True):
        yield part, [specs[node] for node in part.ids], arcs


def check_usable(problem: Problem, settings: Settings) -> None:
    if unsuitable := why_unsuitable(settings, problem.nodes, problem.arcs):
        setting, reason = unsuitable
        raise InputError(f"--{'method ' * (setting == 'consensus')}{setting} cannot be used: {reason}")
    if METHODS[settings.method].shares_arcs:
        arcs, links = len(problem.arcs), sum(map(len, neighbours(problem).values()))
        if arcs > MAX_CONSENSUS_ARCS or arcs * links > MAX_CONSENSUS_COPIES:
            raise InputError(too_large_to_share(arcs))


def strict_refusal(problem: Problem, settings: Settings) -> Result | None:
    """Under `strict`, the result for a problem that does not balance as a whole or in one of its parts.

    The totals of an open part say nothing, so only the closed ones count.
    """
    if settings.balance != "strict":
        return None
    parts = with_their_data(problem, connected_parts(neighbours(problem)))
    closed = [(part, nodes) for part, nodes, arcs in parts if not is_open(nodes, arcs, settings)]
    supplies = {node.id: first(node.supply) for _, nodes in closed for node in nodes}
    # Whoever holds the whole problem may see its totals.
    if complaint := balance(supplies, settings.model_copy(update={"private": False})).complaint:
        return _without_flows(problem, settings, {"status": "unbalanced", "reason": complaint}, set())
    total = max(totals(supplies))
    for part in sorted((part for part, _ in closed), key=lambda part: len(part.ids)):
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
    if settings.private and settings.integer:
        # Whole supplies have no round-off, and could not be scaled.
        return settings
    return settings.model_copy(update={"balance": "scale"}) if settings.balance == "strict" else settings


def _without_flows(
    problem: Problem, settings: Settings, termination: dict[str, str], cut: set[str]
) -> Result:
    keys = arc_keys(problem.arcs)
    flows = [flow_on_arc(arc, 0.0, k[2]) for k, arc in zip(keys, problem.arcs, strict=True)]
    plans = [
        Plan.model_validate(
            {
                "id": node.id,
                "supply": first(node.supply),
                "assigned": first(node.supply),
                "price": 0.0,
                "gap": 1.0,
            }
            | {"unmet": abs(first(node.supply))}
            | termination
            | ({} if node.id in cut else {"cut_side": None})
            | ({} if place else {"flows": flows})
        )
        for place, node in enumerate(problem.nodes)
    ]
    return assemble(plans, settings, keys)
