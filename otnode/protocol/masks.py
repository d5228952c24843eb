"""Masks for `private`: random numbers that one end of each link adds to a sum, and the other takes off.

They cancel in the sum over a whole network. In that over a subtree, the mask of every link that leaves it is
still there, so only someone at all of those links could read it.

A sum travels as a fixed-point number, in which masks cancel exactly, and a double for whatever lies outside
that number's range. So no sum loses a digit, and all from about 1e-24 to 1e24 are hidden.
"""

import hashlib
import math
import struct
from collections.abc import Iterable, Sequence
from typing import TypeVar

from otnode.methods.aggregate import Aggregate
from otnode.methods.messages import Inconsistent, finite
from otnode.protocol.links.link import Link

Part = TypeVar("Part", bound=Aggregate)

SEED_BYTES = 16
FRACTION_BITS = WHOLE_BITS = 80
CARRY_BITS = 16
"""Room for this many nodes' sums, each of the largest size."""
EMPTY_BITS = 16
"""The top bits of a whole network's sum, which stay empty unless some mask has failed to cancel."""
MASK_BYTES = (FRACTION_BITS + WHOLE_BITS + CARRY_BITS + EMPTY_BITS) // 8
MODULUS = 2 ** (8 * MASK_BYTES)
MASKED_SUM = struct.Struct(f">{MASK_BYTES}sd")


def seed_for(secret: bytes, incarnation: int, peer: str) -> bytes:
    return hashlib.blake2b(repr((secret, incarnation, peer)).encode(), digest_size=SEED_BYTES).digest()


class Masks:
    """For one occasion, such as a revision, in which both ends of each of these links take part."""

    def __init__(self, links: Iterable[Link], occasion: str) -> None:
        self._keys = [
            (1 if ours < theirs else -1, min(ours, theirs) + max(ours, theirs) + occasion.encode())
            for ours, theirs in ((link.our_seed, link.their_seed) for link in links)
        ]

    def conceal(self, part: Part, purpose: str) -> tuple[Part, bytes]:
        """A node's part of an aggregate as it may leave the node: rounded extremes, and masked sums."""
        extremes, sums = part.without_sums()
        return extremes, self.hide(sums, purpose)

    def hide(self, sums: Sequence[float], purpose: str) -> bytes:
        """A `purpose` must serve only once, or the difference of two sums could be read."""
        steps = [int(math.ldexp(x, FRACTION_BITS)) if abs(x) < 2.0**WHOLE_BITS else 0 for x in sums]
        rests = [x - math.ldexp(count, -FRACTION_BITS) for x, count in zip(sums, steps, strict=True)]
        for sign, key in self._keys:
            drawn = hashlib.shake_128(key + b"/" + purpose.encode()).digest(MASK_BYTES * len(sums))
            masks = (int.from_bytes(drawn[at : at + MASK_BYTES]) for at in range(0, len(drawn), MASK_BYTES))
            steps = [count + sign * mask for count, mask in zip(steps, masks, strict=True)]
        return _packed(steps, rests)

    def secret_fraction(self) -> float:
        """From 0 to 1. Only someone at all of the links could know it."""
        digest = hashlib.blake2b(b"/".join(key for _, key in self._keys), digest_size=8).digest()
        return int.from_bytes(digest) / 2**64


def added(own: bytes, others: Iterable[bytes | None]) -> bytes:
    steps, rests = _unpacked(own)
    for other in others:
        if other is None or len(other) != len(own):
            raise Inconsistent("its masked sums do not fit")
        more_steps, more_rests = _unpacked(other)
        steps = [a + b for a, b in zip(steps, more_steps, strict=True)]
        rests = [a + b for a, b in zip(rests, more_rests, strict=True)]
    return _packed(steps, rests)


def revealed(whole: bytes) -> list[float]:
    """The sums, once every node's part has been added."""
    steps, rests = _unpacked(whole)
    steps = [count - MODULUS * (2 * count >= MODULUS) for count in steps]
    if any(abs(count) > MODULUS >> EMPTY_BITS for count in steps):
        raise Inconsistent("the masks on its sums do not cancel")
    return [math.ldexp(count, -FRACTION_BITS) + rest for count, rest in zip(steps, rests, strict=True)]


def _unpacked(data: bytes) -> tuple[list[int], list[float]]:
    pairs = list(MASKED_SUM.iter_unpack(data))
    return [int.from_bytes(steps) for steps, _ in pairs], finite(rest for _, rest in pairs)


def _packed(steps: Iterable[int], rests: Iterable[float]) -> bytes:
    pairs = zip(steps, rests, strict=True)
    return b"".join(MASKED_SUM.pack((count % MODULUS).to_bytes(MASK_BYTES), rest) for count, rest in pairs)
