"""Seeded damage to real frames. Starting from real ones gets much further into the agent than noise does."""

import contextlib
import math

import msgpack

from otnode.protocol import wire

ODD_NUMBERS = [
    0,
    1,
    2,
    -1,
    7,
    2**31 - 1,
    2**62 - 1,
    2**64 - 1,
    -(2**63),
    0.0,
    0.5,
    -3.0,
    1e-320,
    1e49,
    -1e299,
]
ODD_NUMBERS += [1.7e308, math.nan, math.inf, -math.inf]
ODD_WORDS = [
    "",
    "a",
    "b",
    "c",
    "z",
    "\U000e0001" * 256,
    "x" * 3000,
    "9" * 30,
    "optimal",
    "unbounded",
    "round",
    "send",
]
ODD_THINGS = [None, True, False, [], {}, [[]], b"\xff", {"kind": "open"}, msgpack.ExtType(5, b"x")]


def altered(value, chance):
    """The same structure with one part of it changed, mostly for another of the same type."""
    if isinstance(value, dict) and value and chance.random() < 0.95:
        key = chance.choice(list(value))
        return value | {key: altered(value[key], chance)}
    if isinstance(value, list) and value and chance.random() < 0.95:
        place = chance.choices(range(len(value)), [_size(item) for item in value])[0]
        middle = chance.choices([[altered(value[place], chance)], [], [value[place]] * 2], [10, 1, 1])[0]
        return value[:place] + middle + value[place + 1 :]
    if isinstance(value, bytes) and value and chance.random() < 0.9:
        return garbled(value, chance)
    if isinstance(value, int | float | str) and chance.random() < 0.9:
        return chance.choice(ODD_WORDS if isinstance(value, str) else ODD_NUMBERS)
    return chance.choice(ODD_THINGS + ODD_NUMBERS + ODD_WORDS)


def reworded(data, chance):
    """Still msgpack, and usually still of the same kind."""
    return msgpack.packb(altered(msgpack.unpackb(data), chance))


def plausible(data, chance):
    """A link frame that decodes, and keeps its place in the stream, but says something else."""
    frame = msgpack.unpackb(data)
    for _ in range(20):
        place = chance.choices(range(4, len(frame)), list(map(_size, frame[4:])))[0]
        forged = msgpack.packb([*frame[:place], altered(frame[place], chance), *frame[place + 1 :]])
        with contextlib.suppress(wire.PeerError):
            wire.unpack_link_frame(forged)
            return forged
    return data


def garbled(data, chance):
    place = chance.randrange(len(data))
    noise = chance.randbytes(chance.randint(1, 9))
    return chance.choice([data[:place], data[:place] + noise + data[place + 1 :], data + noise, noise])


def _size(value):
    if isinstance(value, dict | list):
        return 1 + sum(map(_size, value.values() if isinstance(value, dict) else value))
    return 1
