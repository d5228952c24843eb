"""How two neighbours agree on the arcs between them, and how one arc is edited."""

from collections.abc import Iterable

from pydantic import ValidationError

from otnode.errors import InputError, first_fault
from otnode.problem import Arc, ArcKey, one_way
from otnode.protocol.data.changes import SetArc
from otnode.protocol.messages import Bundle, Bundles

BARE_VERSION = -1
"""The arcs that a bare peer address implies give way to any that are declared."""


def declared(node: str, arcs: Iterable[Arc]) -> dict[str, Bundles]:
    """A config's arcs by neighbour. Self-loops are outgoing arcs to the node itself."""
    grouped: dict[str, dict[str, list[Arc]]] = {}
    for arc in one_way(arcs):
        peer, way = (arc.head, "outgoing") if arc.tail == node else (arc.tail, "incoming")
        grouped.setdefault(peer, {}).setdefault(way, []).append(arc)
    return {
        peer: Bundles(**{way: Bundle(version=0, arcs=tuple(group)) for way, group in ways.items()})
        for peer, ways in grouped.items()
    }


def bare(node: str, peer: str) -> Bundles:
    there, back = one_way([Arc.model_validate({"from": node, "to": peer, "cost": 1, "two_way": True})])
    return Bundles(
        outgoing=Bundle(version=BARE_VERSION, arcs=(there,)),
        incoming=Bundle(version=BARE_VERSION, arcs=(back,)),
    )


def newer(first: Bundle | None, second: Bundle | None) -> Bundle | None:
    """The first stands in a tie."""
    return second if first is None or (second is not None and second.version > first.version) else first


def agree(ours: Bundles, theirs: Bundles) -> Bundles:
    """What both ends work out alike from what each offered: the later edit, and else the tail's arcs."""
    return Bundles(
        outgoing=newer(ours.outgoing, theirs.incoming), incoming=newer(theirs.outgoing, ours.incoming)
    )


def latest_version(bundles: Bundles) -> int:
    return max((bundle.version for bundle in (bundles.outgoing, bundles.incoming) if bundle), default=0)


def joins(bundles: Bundles, sender: str, receiver: str) -> bool:
    """Whether the sender's arcs really run between the two."""
    ways = ((bundles.outgoing, (sender, receiver)), (bundles.incoming, (receiver, sender)))
    return all(
        (a.tail, a.head) == ends and not a.two_way for bundle, ends in ways if bundle for a in bundle.arcs
    )


def keyed(bundles: Bundles) -> dict[ArcKey, Arc]:
    both = filter(None, (bundles.outgoing, bundles.incoming))
    return {(arc.tail, arc.head, index): arc for bundle in both for index, arc in enumerate(bundle.arcs)}


def edit(bundle: Bundle | None, change: SetArc) -> Bundle:
    arcs, name = list(bundle.arcs if bundle else ()), f"from {change.tail!r} to {change.head!r}"
    terms = change.model_dump(include={"cost", "capacity", "lower", "quadratic"}, exclude_none=True)
    terms |= {"capacity": None} if change.unlimited else {}
    if change.index is None and len(arcs) > 1:
        raise InputError(f"there are {len(arcs)} arcs {name}; pick one with --index 0 to {len(arcs) - 1}")
    index = change.index or 0
    if index > len(arcs) or (index == len(arcs) and (change.remove or change.cost is None)):
        which = f" with index {index}" if change.index is not None else ""
        advice = (
            "" if change.remove else f"; to add one, give --cost{f' and --index {len(arcs)}' if arcs else ''}"
        )
        raise InputError(f"there is no arc {name}{which}{advice}")
    if change.remove == bool(terms):
        raise InputError("give either --remove, or some of --cost, --capacity, --lower and --quadratic")
    if change.remove:
        del arcs[index]
    else:
        before = arcs[index].model_dump() if index < len(arcs) else {"from": change.tail, "to": change.head}
        try:
            arcs[index : index + 1] = [Arc.model_validate(before | terms)]
        except ValidationError as error:
            raise first_fault(error) from None
    return Bundle(version=max(bundle.version if bundle else 0, 0) + 1, arcs=tuple(arcs))
