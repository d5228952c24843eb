"""Seeded problems that mix losses, curves, entropy, offers, bids, storage, periods and limits."""

import copy
import math
import random

from otnode.problem import Problem
from tests.random_problems import with_limits

FEATURES = ("efficiency", "curve", "entropy", "quadratic", "devices", "ranks", "periods", "storage", "limits")
AWKWARD_UNITS = ((1, 1), (1e-6, 1e5), (1e7, 1e-4), (1e5, 1e6), (1e-4, 1e-6))
"""Factors for costs and for amounts."""


def random_model(seed, features=None, *, sound=True, most_nodes=7):
    """A problem's document, with these of `FEATURES`, or else with a few that the seed picks.

    A `sound` one takes its supplies from a hidden plan and caps whatever could pay, so it has an optimum
    unless its limits rule that plan out. Any other may be infeasible or unbounded.
    """
    return _Maker(seed, features, sound).document(most_nodes)


def random_model_problem(seed, features=None, **kind):
    return Problem(**random_model(seed, features, **kind))


class _Maker:
    def __init__(self, seed, features, sound):
        self.seed, self.chance, self.sound = seed, random.Random(f"model {seed}"), sound
        self.has = set(features if features is not None else (f for f in FEATURES if self.maybe(0.45)))
        if features is None and self.maybe(0.5):
            self.has.discard("entropy")
        self.periods = self.chance.randint(2, 5) if "periods" in self.has else 1

    def maybe(self, share):
        return self.chance.random() < share

    def number(self, low, high):
        return self.chance.randint(8 * low, 8 * high) / 8

    def series(self, make):
        """A value for each period, which as often as not is the same in all."""
        return [make() for _ in range(self.periods)] if self.maybe(0.5) else [make()] * self.periods

    def ceiling(self, amounts):
        spare = self.series(lambda: self.number(0, 5) * self.maybe(0.8))
        return [amount + room for amount, room in zip(amounts, spare, strict=True)]

    def document(self, most_nodes):
        count = self.chance.randint(2, most_nodes)
        self.supplies = [[0.0] * self.periods for _ in range(count)]
        roads = [(node, self.chance.randrange(node)) for node in range(1, count) if self.maybe(0.93)]
        roads += [(self.chance.randrange(count), self.chance.randrange(count)) for _ in range(count // 2 + 1)]
        arcs = [
            self.arc(*ends)
            for road in roads
            for ends in self.chance.sample([road, road[::-1]], 1 + self.maybe(0.6))
        ]
        nodes = [self.node(node) for node in range(count)]
        for node, supply in zip(nodes, self.supplies, strict=True):
            shift = 0 if self.sound or self.maybe(0.7) else self.number(-12, 4)
            node["supply"] = [round(amount + shift, 12) for amount in supply]
        document = {"nodes": nodes, "arcs": arcs, "periods": self.periods}
        if "limits" in self.has:
            firsts = [{"id": node["id"], "supply": 2 * min(node["supply"]) - 8} for node in nodes]
            limited = with_limits({"nodes": firsts, "arcs": arcs}, self.seed)["nodes"]
            document["nodes"] = [extra | node for extra, node in zip(limited, nodes, strict=True)]
        if "entropy" in self.has:
            document["entropy"] = self.chance.choice([0.05, 0.5, 3])
        if "quadratic" in self.has and self.maybe(0.4):
            document["gamma"] = self.chance.choice([0.1, 2])
        if not self.sound and self.maybe(0.25):
            self.chance.choice(document["nodes"]).setdefault("bids", []).append({"value": 40})
            self.chance.choice(document["nodes"]).setdefault("offers", []).append({"cost": 1})
        self.give_starts(document)
        return _with_single_numbers(document)

    def move(self, node, amounts, factors):
        for period, amount in enumerate(amounts):
            self.supplies[node][period] += amount * (
                factors[period] if isinstance(factors, list) else factors
            )

    def arc(self, tail, head):
        arc, has = {"from": tail, "to": head}, self.has
        if "curve" in has and self.maybe(0.5):
            arc["curve"] = [[0, self.number(-1, 1) * self.maybe(0.3)]]
            for _ in range(self.chance.randint(1, 4)):
                flow, cost = arc["curve"][-1]
                arc["curve"].append(
                    [flow + self.number(0, 3) * self.maybe(0.7), cost + self.number(0, 4) * self.maybe(0.7)]
                )
        least = 0 if "curve" in arc or "entropy" in has else -2
        arc["lower"] = self.series(lambda: self.number(least, 2)) if self.maybe(0.12) else [0] * self.periods
        flows = [low + self.number(0, 6) * self.maybe(0.6) for low in arc["lower"]]
        arc["cost"] = self.series(lambda: self.number(-3, 0) if self.maybe(0.08) else self.number(1, 9))
        gains = [1] * self.periods
        if "efficiency" in has and self.maybe(0.6):
            gains = arc["efficiency"] = self.series(
                lambda: self.chance.choice([0.05, 0.5, 0.9, 0.97, 0.999, 1.25])
            )
        if (self.sound and (min(arc["cost"]) <= 0 or max(gains) > 1)) or self.maybe(0.5):
            arc["capacity"] = self.ceiling(flows)
        if "quadratic" in has and self.maybe(0.4):
            arc["quadratic"] = self.number(0, 3)
        self.move(tail, flows, 1)
        self.move(head, flows, [-gain for gain in gains])
        return arc

    def node(self, id_):
        node = {"id": id_}
        for kind, price, side in (("offers", "cost", -1), ("bids", "value", 1)):
            while self.has & {"devices", "ranks"} and self.maybe(0.35):
                node.setdefault(kind, []).append(self.device(id_, price, side))
        if "storage" in self.has and self.maybe(0.5):
            node["storage"] = self.storage(id_)
        return node

    def device(self, node, price, side):
        device = {price: self.series(lambda: self.number(-2, 15))}
        device["min"] = self.series(lambda: self.number(-2, 2)) if self.maybe(0.15) else [0] * self.periods
        amounts = [low + self.number(0, 4) for low in device["min"]]
        ranked = side > 0 and "ranks" in self.has and self.maybe(0.5)
        if ranked:
            device[price] = [self.chance.choice([1e3, 1e6])] * self.periods
        if ranked or self.maybe(0.6) or (self.sound and (side > 0 or min(device[price]) < 0)):
            device["max"] = self.ceiling(amounts)
        if "quadratic" in self.has and self.maybe(0.4):
            device["quadratic"] = self.number(0, 3)
        self.move(node, amounts, side)
        return device | ({"name": f"{price} {node}"} if self.maybe(0.3) else {})

    def storage(self, node):
        pick, capacity = self.chance.choice, self.number(0, 10)
        store = {
            "capacity": capacity,
            "level": capacity * pick([0, 0.5, 1, 1.25]),
            "loss": pick([0, 0, 0.01, 0.5]),
        }
        store |= {"charge_efficiency": pick([1, 0.9, 0.5]), "discharge_efficiency": pick([1, 0.95])}
        store |= {"cost": pick([0, 0, 0.25]), "value": pick([0, 0, self.number(-2, 9)])}
        levels = [capacity * pick([0, 0.25, 0.75, 1]) for _ in range(self.periods)]
        rises = [
            now - (1 - store["loss"]) * was
            for was, now in zip([store["level"], *levels], levels, strict=False)
        ]
        taken = [max(rise, 0) / store["charge_efficiency"] for rise in rises]
        given = [max(-rise, 0) * store["discharge_efficiency"] for rise in rises]
        optional = {"min": [level / 2 for level in levels], "final": levels[-1]}
        optional |= {"charge": self.ceiling(taken), "discharge": self.ceiling(given)}
        self.move(node, taken, 1)
        self.move(node, given, -1)
        return store | {key: value for key, value in optional.items() if self.maybe(0.4)}

    def give_starts(self, document):
        """Some nodes are late, and their lists are turned so that the problem stays the same."""
        if self.periods == 1 or self.maybe(0.6):
            return
        for node in document["nodes"]:
            late = self.chance.choice([0, 0, 1, 7]) if node["id"] else 0
            node["start"], turn = 1000 - late, -late % self.periods
            arcs = [arc for arc in document["arcs"] if arc["from"] == node["id"]]
            for table, key in _series_in([node, *arcs]):
                table[key] = table[key][turn:] + table[key][:turn]


def _series_in(tables):
    for table in tables:
        yield from (
            (table, key) for key, v in table.items() if isinstance(v, list) and isinstance(v[0], int | float)
        )
        yield from _series_in(
            [*table.get("offers", ()), *table.get("bids", ()), *filter(None, [table.get("storage")])]
        )


def _with_single_numbers(document):
    for table, key in list(_series_in([*document["nodes"], *document["arcs"]])):
        if len(set(table[key])) == 1:
            table[key] = table[key][0]
    return document


def in_units(document, costs, amounts):
    """The same problem in other units: its objective is `costs` × `amounts` times as large.

    Entropy's x·ln x has a unit of its own, which a change to each arc's cost makes up for.
    """
    factors = dict.fromkeys(("cost", "value", "entropy"), costs) | dict.fromkeys(
        ("quadratic", "gamma"), costs / amounts
    )
    sizes = (
        "supply",
        "capacity",
        "lower",
        "min",
        "max",
        "throughput",
        "level",
        "final",
        "charge",
        "discharge",
    )
    factors |= dict.fromkeys(sizes, amounts)

    def convert(value, key=None):
        if key == "curve":
            return [[flow * amounts, cost * costs] for flow, cost in value]
        if isinstance(value, dict):
            return {name: convert(item, name) for name, item in value.items()}
        if isinstance(value, list):
            return [convert(item, key) for item in value]
        return value * factors[key] if key in factors and value is not None else value

    document = copy.deepcopy(document)
    if shift := document.get("entropy", 0) * math.log(amounts):
        for arc in document["arcs"]:
            arc["cost"] = (
                [c - shift for c in arc["cost"]] if isinstance(arc["cost"], list) else arc["cost"] - shift
            )
    return convert(document)
