"""Measurements on real packets. Each runs in a network namespace of its own, which has only loopback.

python -m tests.daemon.packets idle metered=true seconds=300
"""

import asyncio
import json
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import otnode
from benchmarks.rigs.namespace import given_inside, ip, run_inside
from otnode.daemon.keys import ensure_key
from otnode.daemon.sockets import new_context
from otnode.daemon.transport import Transport
from otnode.protocol.outbox import Dial
from tests.daemons import line
from tests.nodes import settled
from tests.tools import need

MONTH_S = 30 * 86_400
CALM_S = 15
"""By then a link that has settled is at its idle pace."""


def measure(name, **options):
    """Needs root."""
    need("unshare")
    need("ip")
    return run_inside("tests.daemon.packets", "inside", name, given=options)


def lose(share):
    chain = f"type filter hook input priority 0; numgen random mod 1000 < {round(1000 * share)} drop;"
    rules = f"table inet faults {{ chain input {{ {chain} }}; }}"
    subprocess.run([need("nft"), "-f", "-"], input=rules, text=True, check=True)


async def monthly_megabytes(seconds):
    """Both directions, with Ethernet, IP and TCP headers."""

    def so_far():
        return int(Path("/proc/net/dev").read_text().split("lo:")[1].split()[0])

    before = so_far()
    await asyncio.sleep(seconds)
    return (so_far() - before) / seconds * MONTH_S / 1e6


def keyed_pair(folder, host, dialled_as=None):
    """Each lists the other, so both dial."""
    addresses = {"a": f"{host}:7001", "b": f"{host}:7002"}
    configs = line(addresses, {"a": 1, "b": -1})
    for node, other in ("ab", "ba"):
        key = ensure_key(Path(folder, other)).public
        address = addresses[other].replace(host, dialled_as or host)
        configs[node] |= {
            "key_file": Path(folder, node),
            "peers": [{"id": other, "address": address, "key": key}],
        }
    return configs


async def idle(seconds, metered=False, host="127.0.0.1"):
    """A keyed link with nothing to do. Only one end is told that it is metered."""
    with tempfile.TemporaryDirectory() as folder:
        configs = keyed_pair(folder, host)
        async with otnode.Node(configs["a"]) as a, otnode.Node(configs["b"], metered=metered):
            await settled(a, "ab")
            epoch = a.plan.epoch
            await asyncio.sleep(CALM_S)
            megabytes = await monthly_megabytes(seconds)
            return {
                "monthly_megabytes": megabytes,
                "stayed_up": (a.plan.epoch, a.plan.stale) == (epoch, False),
            }


async def dead(after_s, seconds, metered=False, silent=False):
    """Dialling a peer whose host refuses the connection, or is `silent`."""
    if silent:
        lose(0.999)
    peers = [{"id": "b", "address": "127.0.0.1:7002"}]
    async with otnode.Node(id="a", listen="127.0.0.1:7001", peers=peers, metered=metered):
        await asyncio.sleep(after_s)
        return {"monthly_megabytes": await monthly_megabytes(seconds)}


async def exchanges(loss, count):
    """The seconds that each of `count` frames and its answer take."""
    context, answers, taken = new_context(), asyncio.Queue(), []
    server = Transport(context, "127.0.0.1:7001", None, lambda route, data, key: server.send(route, data))
    client = Transport(context, "127.0.0.1:7002", None, lambda route, data, key: answers.put_nowait(data))
    for number in range(count + 1):
        began = time.monotonic()
        client.send(Dial(server.address, "server"), bytes(100))
        await answers.get()
        taken.append(time.monotonic() - began)
        if number == 0:
            lose(loss)
    server.close()
    client.close()
    return taken[1:]


async def link_local():
    """Peers are known by a name that stands for a link-local address, as one from mDNS does."""
    ip("link add radio type veth peer name air", "link set air up", "link set radio up")
    ip("address add fe80::1/64 dev radio nodad")
    look_up = socket.getaddrinfo
    socket.getaddrinfo = lambda host, *rest, **named: look_up("fe80::1%radio", *rest, **named)
    with tempfile.TemporaryDirectory() as folder:
        configs = keyed_pair(folder, "[fe80::1%radio]", "pi.local")
        async with otnode.Node(configs["a"]) as a, otnode.Node(configs["b"]):
            return (await asyncio.wait_for(settled(a, "ab"), 90)).cost


if __name__ == "__main__":
    if sys.argv[1] == "inside":
        options = given_inside()
        ip("link set lo mtu 1500 up")
        print(json.dumps(asyncio.run(globals()[sys.argv[2]](**options))))
    else:
        given = (argument.split("=", 1) for argument in sys.argv[2:])
        print(measure(sys.argv[1], **{name: json.loads(value) for name, value in given}))
