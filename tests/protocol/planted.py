"""Networks in which every number is distinctive, and a reader that looks for them in every frame."""

import math
import random
from bisect import bisect_left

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

    def sightings(self, planter):
        """Each planted number that is not on its own arc's link: whose it is, and where it was seen.

        Its logarithm counts too, as do its first five digits in a text or in a solve's parameters.
        """
        seen, found = sorted(self._numbers), set()
        for value, (what, owners) in planter.owners.items():
            for form in (value, abs(math.log(value))):
                near = seen[bisect_left(seen, form * (1 - SAME)) : bisect_left(seen, form * (1 + SAME))]
                found |= {(what, owners, *where) for number in near for where in self._numbers[number]}
            in_params = self._numbers.get(float(f"{value:.5g}"), ())
            found |= {(what, owners, path, link) for path, link in in_params if "params" in path}
            found |= {(what, owners, *where) for text, *where in self._texts if f"{value:.12f}"[:6] in text}
        return {sighting for sighting in found if sighting[1] != sighting[3]}
