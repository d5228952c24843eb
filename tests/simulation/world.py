"""The network that a seed starts from: its graph, data, settings, and who lists whom."""

import math

from otnode.methods.settings import Settings
from otnode.problem import Arc, NodeSpec
from otnode.protocol.setup import Setup

FEWEST_NODES = 3
MOST_FOR_CONSENSUS = 10
"""On more nodes it takes thousands of rounds, and one seed would cost as much as a hundred."""
DEFAULT_TOL_SHARE = 0.25


class World:
    most_nodes = 30

    def __init__(self, chance, max_rounds=None, private=False):
        self._chance = chance
        size = int(math.exp(chance.uniform(math.log(FEWEST_NODES), math.log(self.most_nodes + 1))))
        self.settings = self._settings(size, max_rounds)
        if private:
            self.settings = Settings(
                **dict(self.settings) | {"method": "edge", "reassign": "none", "private": True}
            )
        self.timeout_s = chance.choice([1.0, 2.0, 5.0])
        self._capped, self._one_sided = chance.choice([0, 0, 0.3]), chance.choice([0, 0, 0.5, 1])
        self._spare_ids = [f"n{number}" for number in chance.sample(range(100), 100)]
        self.setups = self._first_setups([self._spare_ids.pop() for _ in range(size)])

    def supply(self):
        return self._chance.randint(-24, 24) / 4

    def terms(self):
        capacity = self._chance.randint(0, 12) if self._chance.random() < self._capped else None
        return {"cost": self._chance.randint(1, 9), "capacity": capacity}

    def newcomer(self, known):
        """It alone knows of its links and arcs."""
        chance, node = self._chance, self._spare_ids.pop()
        peers = chance.sample(known, chance.randint(1, 2))
        donors = chance.sample(known, chance.choice([0, 1, 2]) * (not self.settings.private))
        arcs = [arc for peer in peers for arc in self._arcs(node, peer)]
        return self._setup(node, self.supply(), arcs, peers, tuple(donors))

    def _settings(self, size, max_rounds):
        chance = self._chance
        # A protocol fault shows at any tolerance, so most of the large and slow get one of fewer rounds.
        method = "consensus" if chance.random() < 1.5 / size and size <= MOST_FOR_CONSENSUS else "edge"
        effort = size * (3 if method == "consensus" else 1)
        track = chance.choice([None, None, None, 0.05])
        gamma = chance.choice([0, 0, 0.2, 1])
        return Settings(
            method=method,
            gamma=gamma,
            tol=1e-6
            if effort <= 6 or chance.random() < DEFAULT_TOL_SHARE
            else chance.choice([1e-4, 1e-3, 1e-2]),
            balance=chance.choice(["scale"] * 5 + ["partial"] * 2 + ["most"] * 2 + ["strict"]),
            reassign=chance.choice(["neighbours"] * 7 + ["leave", "named"] + ["none"]),
            max_rounds=max_rounds,
            track=track,
            exact=not (track or gamma) and effort <= 12 and chance.random() < 0.2,
            barrier="loose" if method == "edge" and chance.random() < 0.15 else "strict",
        )

    def _first_supplies(self, count):
        supplies = [self.supply() if self._chance.random() < 0.7 else 0.0 for _ in range(count)]
        if self._chance.random() < 0.8:
            supplies[0] -= sum(supplies)
        return supplies

    def _first_setups(self, ids):
        chance = self._chance
        # Early nodes become hubs, which keeps the larger networks shallow.
        links = [(node, ids[int(place * chance.random() ** 2)]) for place, node in enumerate(ids) if place]
        for _ in range(chance.randint(0, len(ids) // 2 + 1)):
            first, second = chance.sample(ids, 2)
            if (first, second) not in links and (second, first) not in links:
                links.append((first, second))
        peers, arcs = {node: [] for node in ids}, {node: [] for node in ids}
        for link in links:
            first, second = chance.sample(link, 2)
            between = self._arcs(first, second)
            peers[first].append(second)
            arcs[first] += between
            if chance.random() >= self._one_sided:
                peers[second].append(first)
                arcs[second] += between
        supplies = self._first_supplies(len(ids))
        return [self._setup(n, supply, arcs[n], peers[n]) for n, supply in zip(ids, supplies, strict=True)]

    def _arcs(self, first, second):
        there, back = (first, second), (second, first)
        ways = self._chance.choices([[there, back], [there], [there, there, back], []], [45, 2, 2, 1])[0]
        return [Arc(tail=tail, head=head, **self.terms()) for tail, head in ways]

    def _setup(self, node, supply, arcs, peers, takes_from=()):
        return Setup(
            NodeSpec(id=node, supply=supply),
            arcs,
            {peer: peer for peer in peers},
            settings=self.settings,
            takes_from=takes_from,
            peer_timeout_s=self.timeout_s,
            start_timeout_s=self._chance.choice([1, 2]) * self.timeout_s,
            advertise=self._chance.choice([None, node]),
        )
