"""Masks for `private`: random numbers that one end of each link adds to a total, and the other takes off.

They cancel in the total of a whole network. In that of a subtree, the mask of every link that leaves it is
still there, so only someone at all of those links could read it.
"""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

import numpy as np

from otnode.methods.aggregate import MASK_BITS
from otnode.methods.messages import Inconsistent
from otnode.protocol.links.link import Link

SEED_BYTES = 16
UNIT = 2**1074
"""Times this, every double is a whole number, so masks cost an exact total no digit whatever its size."""
WIDTH = 272
"""Bytes for such a number. The top 78 bits stay empty, unless some mask has failed to cancel."""
MODULUS, LARGEST = 2 ** (8 * WIDTH), 2**1023 * UNIT


def seed_for(secret: bytes, incarnation: int, peer: str) -> bytes:
    return hashlib.blake2b(repr((secret, incarnation, peer)).encode(), digest_size=SEED_BYTES).digest()


class Masks:
    """For one occasion, such as a revision, in which both ends of each of these links take part."""

    def __init__(self, links: Iterable[Link], occasion: str) -> None:
        self._keys = [
            (1 if ours < theirs else -1, min(ours, theirs) + max(ours, theirs) + occasion.encode())
            for ours, theirs in ((link.our_seed, link.their_seed) for link in links)
        ]

    def for_check(self, number: int, count: int) -> list[float]:
        """Whole numbers, to which each link gives up to `MASK_BITS` bits."""
        total = np.zeros(count, np.int64)
        for sign, drawn in self._draw(f"check {number}", 8 * count):
            total += sign * (np.frombuffer(drawn, "<i8") >> (63 - MASK_BITS))
        masks: list[float] = total.astype(float).tolist()
        return masks

    def hide(self, totals: Sequence[float]) -> bytes:
        """This node's part of some totals whose size is not known yet."""
        numbers = [int(Fraction(total) * UNIT) for total in totals]
        for sign, drawn in self._draw("totals", WIDTH * len(totals)):
            numbers = [number + sign * mask for number, mask in zip(numbers, _split(drawn), strict=True)]
        return _joined(numbers)

    def _draw(self, purpose: str, size: int) -> Iterator[tuple[int, bytes]]:
        for sign, key in self._keys:
            yield sign, hashlib.shake_128(key + b"/" + purpose.encode()).digest(size)


def added(own: bytes, others: Iterable[bytes | None]) -> bytes:
    parts = [own, *(other or b"" for other in others)]
    if any(len(part) != len(own) for part in parts):
        raise Inconsistent("its masked totals do not fit")
    return _joined(map(sum, zip(*map(_split, parts), strict=True)))


def revealed(whole: bytes) -> list[float]:
    """The totals, once every node's part has been added."""
    numbers = [number - MODULUS * (2 * number >= MODULUS) for number in _split(whole)]
    if any(abs(number) > LARGEST for number in numbers):
        raise Inconsistent("the masks on its totals do not cancel")
    return [number / UNIT for number in numbers]


def _split(data: bytes) -> list[int]:
    return [int.from_bytes(data[at : at + WIDTH]) for at in range(0, len(data), WIDTH)]


def _joined(numbers: Iterable[int]) -> bytes:
    return b"".join((number % MODULUS).to_bytes(WIDTH) for number in numbers)
