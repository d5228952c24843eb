"""Offers, bids and storage as ends. With these, the iteration and the checks see only a larger network.

A storage is a row in each period. Two arcs join it to its node's row, and a third to its next period.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from otnode.devices import Storage
from otnode.fields import Bounds, Numbers
from otnode.methods.model.subproblem import Kind, OwnEnd, Term
from otnode.problem import NodeSpec


def term(value: Numbers | Bounds) -> Term:
    if isinstance(value, tuple):
        return np.array([math.inf if item is None else item for item in value])
    return math.inf if value is None else value


def device_ends(nodes: Sequence[NodeSpec], periods: int) -> Iterator[OwnEnd]:
    storage_row = len(nodes)
    for row, node in enumerate(nodes):
        for number, offer in enumerate(node.offers):
            terms = (term(offer.min), term(offer.max), term(offer.cost), offer.quadratic)
            yield OwnEnd(Kind.OFFER.key(node.id, number), row, -1.0, *terms)
        for number, bid in enumerate(node.bids):
            terms = (term(bid.min), term(bid.max), -term(bid.value), bid.quadratic)
            yield OwnEnd(Kind.BID.key(node.id, number), row, 1.0, *terms)
        if node.storage:
            yield from _storage_ends(node.id, node.storage, row, storage_row, periods)
            storage_row += 1


def _storage_ends(node: str, storage: Storage, node_row: int, row: int, periods: int) -> Iterator[OwnEnd]:
    def arc(
        kind: Kind, tail: tuple[int, float], head: tuple[int, float], most: Term, cost: float
    ) -> Iterator[OwnEnd]:
        """Each side is a row and a coefficient."""
        for (own_row, coefficient), (_, mates) in ((tail, head), (head, tail)):
            is_tail = coefficient > 0
            yield OwnEnd(kind.key(node), own_row, coefficient, 0.0, most, cost, 0.0, mates, 0.5, is_tail)

    yield from arc(Kind.CHARGE, (node_row, 1.0), (row, -storage.charge_efficiency), term(storage.charge), 0.0)
    drawn = (row, 1 / storage.discharge_efficiency)
    yield from arc(Kind.DISCHARGE, drawn, (node_row, -1.0), term(storage.discharge), storage.cost)

    # What comes into the first period is fixed, and what goes out of the last has no mate.
    key, kept = Kind.LEVEL.key(node), 1 - storage.loss
    first, last = np.arange(periods) == 0, np.arange(periods) == periods - 1
    least = np.maximum(term(storage.min), storage.final * last)
    worth, share = -storage.value * last, np.where(last, 1.0, 0.5)
    yield OwnEnd(key, row, 1.0, least, storage.capacity, worth, 0.0, -kept * ~last, share)
    lower, upper = (np.where(first, storage.level, bound) for bound in (np.roll(least, 1), storage.capacity))
    yield OwnEnd(key, row, -kept, lower, upper, 0.0, 0.0, 1.0 * ~first, np.roll(share, 1), is_tail=False)
