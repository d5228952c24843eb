"""The rules for lists and updates, written a second time: every list is kept as from period 0."""

from otnode.problem import NodeSpec

NOT_BY_PERIOD = ("curve", "limits")


def from_period_0(value, start):
    """Lists that count from `start`, at any depth, made to count from period 0."""
    return from_period(value, -start)


def from_period(value, start):
    if isinstance(value, dict):
        return {
            key: item if key in NOT_BY_PERIOD else from_period(item, start) for key, item in value.items()
        }
    if not isinstance(value, list | tuple):
        return value
    if value and isinstance(value[0], dict):
        return tuple(from_period(item, start) for item in value)
    return tuple(value[(start + period) % len(value)] for period in range(len(value)))


def in_period(value, period):
    return value[period % len(value)] if isinstance(value, tuple) else value


def updated(data, keys):
    """`data` has a node's keys, with lists from period 0."""
    new = from_period_0(keys, keys.get("start", data.get("start", 0)))
    if new.get("storage") and data.get("storage"):
        new["storage"] = data["storage"] | new["storage"]
    return data | new


def node_at(data, start, **replaced):
    return NodeSpec(**from_period(data, start) | {"start": start} | replaced)
