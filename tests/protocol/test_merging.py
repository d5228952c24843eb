"""Whatever two ends do to their parallel arcs, they work out the same arcs and come to hold the same."""

import contextlib
import random
from itertools import count

import pytest

from otnode.errors import InputError
from otnode.problem import Arc
from otnode.protocol.data import arcs
from otnode.protocol.data.changes import arc_change
from otnode.protocol.data.ledger import Ledger
from otnode.protocol.messages import Bundle, Bundles


class End:
    """One end's copy of the arcs from a to b. An `old` one follows the rules of the releases before 2.0."""

    def __init__(self, end, declared, old, runs):
        self.end, self.old, self._declared, self._runs = end, old, declared, runs
        self.inbox = []
        self.forget()

    def forget(self):
        self.copy = arcs.declared("a", self._declared, 0).get("b", Bundles()).outgoing
        self.copy, self.run = without_history(self.copy) if self.old else self.copy, next(self._runs)

    def upgrade(self):
        self.old, self.copy = False, self.copy and Ledger.of(self.copy).bundle()

    def edit(self, change, linked):
        edited = arcs.edit(self.copy, change, 0, self.end, self.run, linked=linked)
        self.copy = without_history(edited) if self.old else edited

    def hear(self, theirs):
        self.copy = self.agreed(theirs) if self.old else arcs.absorb(self.copy, theirs, self.end)

    def agreed(self, theirs):
        if self.old:
            tails, heads = (self.copy, theirs) if self.end == "tail" else (theirs, self.copy)
            return without_history(heads if not tails or (heads and heads.version > tails.version) else tails)
        ours, other = ("outgoing", "incoming") if self.end == "tail" else ("incoming", "outgoing")
        return getattr(arcs.agree(Bundles(**{ours: self.copy}), Bundles(**{other: theirs})), ours)


def without_history(bundle):
    return bundle and Bundle(version=bundle.version, arcs=bundle.arcs)


def listed(bundle):
    return list(bundle.arcs) if bundle else []


def exchange(tail, head):
    for _ in range(3):
        tail.inbox, head.inbox, copies = [], [], (tail.copy, head.copy)
        tail.hear(copies[1])
        head.hear(copies[0])
    assert listed(tail.copy) == listed(head.copy)


@pytest.mark.parametrize("old", ["", "tail", "head", "tail head"])
def test_both_ends_always_agree_and_an_edit_made_in_step_does_just_what_it_says(old):
    for seed in range(150):
        chance, runs, costs = random.Random(seed), count(1), count(10)
        declared = [Arc(tail="a", head="b", cost=cost) for cost in range(chance.randint(0, 3))]
        sides = chance.choice(
            [(declared, declared), (declared, []), ([], declared), (declared, declared[1:])]
        )
        tail, head = (
            End(end, own, end in old, runs) for end, own in zip(("tail", "head"), sides, strict=True)
        )
        for _ in range(25):
            one, other = chance.sample([tail, head], 2)
            terms = chance.choice(
                [{"cost": next(costs)}] * 3 + [{"capacity": 2}, {"lower": 3}, {"remove": True}]
            )
            change = arc_change("a", "b", index=chance.randint(0, len(listed(one.copy))), **terms)
            action, linked = chance.random(), chance.random() < 0.5
            with contextlib.suppress(InputError):
                if action < 0.45:
                    one.edit(change, linked)
                    other.inbox = [*other.inbox, one.copy] if linked else []
                elif action < 0.7 and one.inbox:
                    one.hear(one.inbox.pop(0))
                elif 0.7 <= action < 0.8:
                    chance.choice([one.forget, one.upgrade])()
                    one.inbox, other.inbox = [], []
                elif action >= 0.8:
                    exchange(tail, head)
                    one.edit(change, linked)
                    wanted = listed(one.copy)
                    exchange(tail, head)
                    assert listed(other.copy) == wanted, seed
            assert listed(tail.agreed(head.copy)) == listed(head.agreed(tail.copy)), seed
