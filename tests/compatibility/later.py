"""A stand-in for a later release: `python -m tests.compatibility.later node ...`.

It has a feature that today's daemons lack, an extra key at every depth of every message, and an extra item
at the end of every frame.
"""

from dataclasses import replace

import msgpack

from otnode.cli.main import main
from otnode.daemon.config import NodeConfig
from otnode.daemon.transport import Transport
from otnode.protocol import wire

FEATURE = "teleport"
NOT_MESSAGES = ("settings", "listed", "assignments")
"""An unknown setting must not be passed over, and the keys of the others are nodes' ids."""


def with_extra_keys(value):
    if isinstance(value, list):
        return [with_extra_keys(item) for item in value]
    if isinstance(value, dict):
        known = {key: item if key in NOT_MESSAGES else with_extra_keys(item) for key, item in value.items()}
        return known | {"novelty": {"nested": [1, 2]}}
    return value


def with_additions(data):
    kind, frame = wire.kind_of(data), msgpack.unpackb(data)
    if kind > wire.REFUSAL and kind != wire.LOOSE:
        return data
    return msgpack.packb(
        [*(frame if kind in (wire.ROUND, wire.LOOSE) else with_extra_keys(frame)), "a later item"]
    )


if __name__ == "__main__":
    setup, send = NodeConfig.setup, Transport.send
    NodeConfig.setup = lambda config: replace(setup(config), features=setup(config).features | {FEATURE})
    Transport.send = lambda transport, route, data: send(transport, route, with_additions(data))
    main()
