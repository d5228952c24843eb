"""Networks in which every number is distinctive, and a reader that looks for them in every frame."""

import math
import random
from bisect import bisect_left
from functools import partial

import msgpack

from otnode.problem import Arc, NodeSpec, Problem
from otnode.protocol import wire

LINKS = ("ab", "bc", "cd", "de", "ef", "fg", "ac", "bd", "ce", "df", "eg")
SAME = 1e-9
"""Relative. It also finds a number that has been through some arithmetic and back."""


class Planter:
    def __init__(self, seed):
        self._chance = random.Random(f"planted {seed}")
        self.owners = {}
        """By number: what it is, and the nodes that may know it."""

    def number(self, what, owners, low, high):
        value = self._chance.uniform(low, high)
        self.owners[abs(value)] = f"{what} of {'-'.join(owners)}", frozenset(owners)
        return value

    def numbers(self, periods, *arguments):
        return [self.number(*arguments) for _ in range(periods)] if periods > 1 else self.number(*arguments)

    def arc(self, tail, head, periods=1, *, rich=False):
        ends = (tail, head)
        terms = {
            "cost": self.numbers(periods, "cost", ends, 1, 9),
            "capacity": self.numbers(periods, "capacity", ends, 20, 30),
            "lower": self.number("lower bound", ends, 0.01, 0.1),
        }
        if rich:
            terms["quadratic"] = self.number("quadratic term", ends, 0.1, 0.5)
            terms["efficiency"] = self.number("efficiency", ends, 0.9, 0.99)
            terms["curve"] = [[0, 0], [self.number("curve", ends, 3, 5), self.number("curve", ends, 1, 2)]]
        return Arc(tail=tail, head=head, **terms)

    def devices(self, node, periods):
        def one(what, low, high):
            return self.number(what, [node], low, high)

        def ranged(what):
            return {"min": one(what, 0.1, 0.2), "max": one(what, 2, 3), "quadratic": one(what, 0.1, 0.5)}

        storage = {"capacity": (8, 9), "min": (0.1, 0.5), "level": (3, 4), "final": (1, 2), "value": (1, 2)}
        storage |= {"charge": (1, 2), "discharge": (1, 2), "loss": (0.01, 0.05), "cost": (0.1, 0.5)}
        storage |= dict.fromkeys(("charge_efficiency", "discharge_efficiency"), (0.9, 0.99))
        return {
            "offers": [ranged("offer") | {"cost": self.numbers(periods, "offer", [node], 1, 9)}],
            "bids": [ranged("bid") | {"value": self.numbers(periods, "bid", [node], 5, 15)}],
            "storage": {key: one("storage", *within) for key, within in storage.items()},
        }

    def node(self, node, sign, periods=1, *, rich=False):
        fields = {"id": node, "supply": self.numbers(periods, "supply", [node], 2 * sign, 5 * sign)}
        if rich:
            near = next(link.replace(node, "") for link in LINKS if node in link)
            weighed = {"from": node, "to": near, "weight": self.number("limit", [node], 1, 2)}
            fields["limits"] = [{"arcs": [weighed], "max": self.number("limit", [node], 30, 40)}]
            fields |= {"throughput": self.number("throughput", [node], 50, 60)} | self.devices(node, periods)
        return NodeSpec(**fields)

    def problem(self, periods=1, *, rich=False):
        nodes = [self.node(node, (-1) ** at, periods, rich=rich) for at, node in enumerate("abcdefg")]
        arcs = [self.arc(*ends, periods, rich=rich) for link in LINKS for ends in (link, link[::-1])]
        return Problem(nodes=nodes, arcs=arcs, periods=periods)


def _line(planter, supplies, changed=()):
    """From a to g, with arcs both ways and no bounds. `changed` has other ranges for some arcs' terms."""
    arcs = []
    for ends in (way for link in LINKS[:6] for way in (link, link[::-1])):
        ranges = {"cost": (4, 9)} | dict(changed).get(ends, {})
        terms = {term: planter.number(term, ends, *within) for term, within in ranges.items()}
        arcs.append(Arc(tail=ends[0], head=ends[1], **terms))
    own = {node: planter.number("supply", [node], *within) for node, within in supplies.items()}
    return Problem(nodes=[NodeSpec(id=node, supply=own.get(node, 0)) for node in "abcdefg"], arcs=arcs)


def _stranded(planter):
    """No arc leads to g, so all of its demand is its imbalance."""
    line = _line(planter, BOTH_SIDES)
    return Problem(nodes=line.nodes, arcs=[arc for arc in line.arcs if arc.head != "g"])


BOTH_SIDES = {"a": (5, 6), "b": (5, 6), "f": (-4, -3), "g": (-4, -3)}
ODD_NETWORKS = {
    "a stranded node": (_stranded, {"balance": "most"}, "optimal"),
    "an arc that pays": (
        partial(_line, supplies=BOTH_SIDES, changed={"bc": {"cost": (-3, -2)}}),
        {},
        "optimal",
    ),
    "a cycle that pays": (
        partial(_line, supplies=BOTH_SIDES, changed={"bc": {"cost": (-13, -12)}}),
        {},
        "unbounded",
    ),
    "bounds that no plan keeps": (
        partial(_line, supplies=BOTH_SIDES, changed={"fg": {"lower": (20, 21)}, "gf": {"capacity": (1, 2)}}),
        {},
        "infeasible",
    ),
    "a sole source that falls short": (
        partial(_line, supplies={"a": (2, 3), "f": (-4, -3), "g": (-4, -3)}),
        {"balance": "strict"},
        "unbalanced",
    ),
    "a sole source behind a bottleneck": (
        partial(
            _line, supplies={"a": (2, 3), "f": (-4, -3), "g": (-4, -3)}, changed={"ab": {"capacity": (1, 2)}}
        ),
        {"exact": True},
        "infeasible",
    ),
}
"""Each has how to plant it, its settings, and the status that it ends with."""


class Eavesdropper:
    """A network's tap. It keeps every number and text, so that it can look for those planted later too."""

    def __init__(self):
        self._numbers, self._texts = {}, set()

    def __call__(self, sender, receiver, data):
        frame, link = msgpack.unpackb(data, strict_map_key=False), frozenset((sender, receiver))
        in_round = wire.kind_of(data) in (wire.ROUND, wire.LOOSE)
        for place, item in enumerate(frame):
            self._read(item, "values" if in_round and place == 5 else "", link)

    def _read(self, item, path, link):
        if isinstance(item, dict):
            for key, value in item.items():
                self._read(value, f"{path}.{key}" if path else key, link)
        elif isinstance(item, list):
            for value in item:
                self._read(value, path, link)
        elif isinstance(item, float):
            self._numbers.setdefault(abs(item), set()).add((path, link))
        elif isinstance(item, str):
            self._texts.add((item, path, link))

    def numbers_in(self, *paths):
        return {number for number, places in self._numbers.items() if any(p in paths for p, _ in places)}

    def sightings(self, planter):
        """Each planted number that is not on its own arc's link: whose it is, and where it was seen.

        Its logarithm counts too, as do its first five digits in a text or in a size from the root.
        """
        seen, found = sorted(self._numbers), set()
        for value, (what, owners) in planter.owners.items():
            for form in (value, abs(math.log(value))):
                near = seen[bisect_left(seen, form * (1 - SAME)) : bisect_left(seen, form * (1 + SAME))]
                found |= {(what, owners, *where) for number in near for where in self._numbers[number]}
            shortened = self._numbers.get(float(f"{value:.5g}"), ())
            found |= {(what, owners, p, link) for p, link in shortened if "params" in p or "scale" in p}
            found |= {(what, owners, *where) for text, *where in self._texts if f"{value:.12f}"[:6] in text}
        return {sighting for sighting in found if sighting[1] != sighting[3]}
