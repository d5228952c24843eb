"""What kind of problem some data makes, and so which checks hold and which settings can be used."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from otnode.fields import Bounds, each
from otnode.methods.settings import Settings
from otnode.problem import Arc, NodeSpec

LARGEST_WHOLE = 2.0**53


@dataclass(frozen=True)
class Traits:
    """Of a connected part."""

    open: bool = False
    """It has an offer, a bid, storage, several periods or a loss, so its totals say nothing."""
    lossy: bool = False
    nonlinear: bool = False


def is_open(nodes: Iterable[NodeSpec], arcs: Iterable[Arc], settings: Settings) -> bool:
    return settings.periods > 1 or any(node.has_devices for node in nodes) or any(_losses((), arcs))


def why_unsuitable(
    settings: Settings, nodes: Sequence[NodeSpec], arcs: Sequence[Arc]
) -> tuple[str, str] | None:
    """A setting that this data rules out, and the reason."""
    for setting, in_use, needs, faults in (
        ("integer", settings.integer, "whole units need whole data and no losses", _not_whole),
        ("exact", settings.exact, "a vertex needs linear costs and no limits at nodes or losses", _no_vertex),
        ("consensus", settings.method == "consensus", "it takes only the paper's model", _not_the_papers),
    ):
        if in_use and (fault := next(faults(nodes, arcs), "")):
            return setting, f"{needs}, but {fault}"
    return None


def _name(arc: Arc) -> str:
    return f"the arc {arc.tail!r} to {arc.head!r}"


def _losses(nodes: Iterable[NodeSpec], arcs: Iterable[Arc]) -> Iterator[str]:
    for node in nodes:
        if (kept := node.storage) and (
            kept.loss or min(kept.charge_efficiency, kept.discharge_efficiency) < 1
        ):
            yield f"the storage of node {node.id!r} has losses"
    lossy = (arc for arc in arcs if arc.efficiency != 1 and set(each(arc.efficiency)) != {1})
    yield from (f"{_name(arc)} has an efficiency" for arc in lossy)


def _not_the_papers(nodes: Sequence[NodeSpec], arcs: Sequence[Arc]) -> Iterator[str]:
    yield from (f"node {node.id!r} has offers, bids or storage" for node in nodes if node.has_devices)
    yield from _losses(nodes, arcs)
    yield from (f"{_name(arc)} has a curve" for arc in arcs if arc.curve)


def _no_vertex(nodes: Sequence[NodeSpec], arcs: Sequence[Arc]) -> Iterator[str]:
    for node in nodes:
        if node.limits or node.throughput is not None:
            yield f"node {node.id!r} has {'limits' if node.limits else 'a throughput'}"
        if any(device.quadratic for device in (*node.offers, *node.bids)):
            yield f"an offer or a bid of node {node.id!r} has a quadratic term"
    for arc in arcs:
        if arc.quadratic or arc.curve:
            yield f"{_name(arc)} has {'a curve' if arc.curve else 'a quadratic term'}"
    yield from _losses(nodes, arcs)


def _not_whole(nodes: Sequence[NodeSpec], arcs: Sequence[Arc]) -> Iterator[str]:
    for node in nodes:
        if node.limits:
            yield f"node {node.id!r} has 'limits', which can leave no whole plan near the optimum"
        amounts: list[tuple[str, Bounds]] = [("supply", node.supply), ("throughput", node.throughput)]
        for name, devices in (("an offer", node.offers), ("a bid", node.bids)):
            amounts += [(f"{key} of {name}", getattr(d, key)) for d in devices for key in ("min", "max")]
        for key in ("capacity", "min", "level", "final", "charge", "discharge") if node.storage else ():
            amounts.append((f"{key} of the storage", getattr(node.storage, key)))
        for name, values in amounts:
            for value in filter(_is_fractional, each(values)):
                yield f"the {name} of node {node.id!r} is {value!r}, not a whole number below 2^53"
    for arc in arcs:
        for name, values in (("lower bound", arc.lower), ("capacity", arc.capacity)):
            for value in filter(_is_fractional, each(values)):
                if not (name == "capacity" and value and value > LARGEST_WHOLE):
                    yield f"the {name} of {_name(arc)} is {value!r}, not a whole number"
    yield from _losses(nodes, arcs)


def _is_fractional(value: float | None) -> bool:
    return value is not None and (value % 1 != 0 or abs(value) > LARGEST_WHOLE)
