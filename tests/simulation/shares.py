"""The rules for reassigning supply, written a second time: in exact fractions, by following each share."""

from collections import Counter
from fractions import Fraction
from typing import NamedTuple


class Will(NamedTuple):
    supply: float
    heirs: tuple = ()
    neighbours: tuple = ()
    takes_from: tuple = ()


def inherited(present, absent):
    """Each present node's supply once the absent have handed on theirs. Both arguments are wills by id."""
    own = Counter()
    for node, will in (present | absent).items():
        own[node] += Fraction(will.supply)
        for donor in will.takes_from:
            own[donor] -= Fraction(will.supply) / len(will.takes_from)

    hops = dict.fromkeys(present, 0)
    for distance in range(1, len(absent) + 1):
        hops |= {
            node: distance
            for node, will in absent.items()
            if node not in hops and any(other in hops for other in will.heirs or will.neighbours)
        }

    def heirs(node):
        if node not in absent or node not in hops:
            return ()
        nearer = [other for other in absent[node].neighbours if hops.get(other) == hops[node] - 1]
        return absent[node].heirs or nearer

    def leads_back(node, start, seen):
        return node == start or (
            node not in seen and any(leads_back(heir, start, seen | {node}) for heir in heirs(node))
        )

    total = dict.fromkeys(present, Fraction(0))

    def hand_on(node, amount):
        if node in total:
            total[node] += amount
        for heir in heirs(node):
            if not leads_back(heir, node, frozenset()):
                hand_on(heir, amount / len(heirs(node)))

    for node, amount in own.items():
        hand_on(node, amount)
    return total


def balanced(supplies, settings):
    """After `scale`. The other rules leave the supplies as they are."""
    sides = {sign: sum(abs(s) for s in supplies.values() if s * sign > 0) for sign in (1, -1)}
    if settings.balance == "scale":
        supplies = {n: s and s * min(sides.values()) / sides[1 if s > 0 else -1] for n, s in supplies.items()}
    return {node: float(supply) for node, supply in supplies.items()}
