"""Reports made to order, and the monitor as a user reaches it."""

import itertools
import json
import re
import subprocess
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from typing import NamedTuple
from urllib.parse import urlsplit

import zmq

from otnode.daemon import encoding
from otnode.daemon.requests import Report
from otnode.methods.settings import Settings
from otnode.monitor.server import Monitor, Options, in_background
from otnode.monitor.snapshot import take_snapshot
from otnode.protocol.views import NodeView
from otnode.result import Flow, Plan
from tests.daemons import OTNODE, PATIENCE_S, clean_environment, eventually, strict_json

TOKEN = "a-token"
ODD_IDS = ["<script>alert(1)</script>", 'a"b', "=1+1", "back\\slash\nnewline é", "__proto__"]
_serials = itertools.count(1)


def link(other, state):
    told = {"state": state} if isinstance(state, str) else {"state": "up", "round_trip_s": state}
    return {"id": other, "since_s": 0} | told


def report(
    node,
    *,
    links=None,
    counter=1,
    members=1,
    settled=True,
    planned=None,
    address="tcp://127.0.0.1:1",
    **fields,
):
    """`links` maps each neighbour to the link's state, or to its round trip.

    `planned` has fields of the plan. With it, a node that is not settled reports that plan too.
    """
    epoch, supply, flows = f"{counter}/a/0", fields.get("supply", 0), fields.get("flows", ())
    plan = {"id": node, "supply": supply, "assigned": supply, "price": 0, "status": "optimal", "flows": flows}
    plan = Plan(**plan | {"epoch": epoch, "members": members} | (planned or {}))
    view = {
        "id": node,
        "incarnation": 1,
        "phase": "settled" if settled else "solving",
        "current": settled,
        "supply": supply,
        "assigned": supply,
        "price": 0,
        "flows": flows,
        "settings": Settings(),
        "epoch": epoch,
        "counter": counter,
        "members": members,
        "plan": plan if settled or planned is not None else None,
        "links": [link(other, state) for other, state in (links or {}).items()],
    }
    return Report(serial=next(_serials), view=NodeView(**view | fields), address=address, peer_timeout_s=2)


def shortage(members=3):
    """Reports of a → b → c, where c asks for 5 and the second arc carries only 2."""
    first = Flow(tail="a", head="b", flow=2, cost=1, capacity=9)
    second = Flow(tail="b", head="c", flow=2, cost=1, capacity=2)
    plan = {"status": "infeasible", "usable": True, "age_s": 1.5, "imbalance": 1e-9}
    rows = (
        ("a", 5, [first], {"b": 0.002}, {"unmet": 3}),
        ("b", 0, [first, second], {"a": 0.002, "c": 0.4}, {}),
        ("c", -5, [second], {"b": 0.4}, {"unmet": 3, "cut_side": "receive"}),
    )
    return [
        report(node, supply=supply, flows=flows, links=links, members=members, planned=plan | own)
        for node, supply, flows, links, own in rows
    ]


def seen(observer, now):
    return strict_json(json.dumps(take_snapshot(observer, now).document))


def frame(node, version=encoding.VERSION, **fields):
    return encoding.pack_report(report(node, **fields), version)


@contextmanager
def dealer(address, keys=None, server_key=None):
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger, socket.sndtimeo = 0, 1000 * PATIENCE_S
        if keys:
            keys.fit(socket, server_key)
        socket.connect(address)
        yield socket


class Answer(NamedTuple):
    status: int
    headers: dict
    text: str


class Site:
    def __init__(self, url, token=TOKEN):
        self.url, self.token, self.host = url, token, urlsplit(url).netloc

    def connection(self):
        return HTTPConnection(self.host, timeout=PATIENCE_S)

    def ask(self, path, body=None, **headers):
        with closing(self.connection()) as connection:
            connection.request("GET" if body is None else "POST", path, body, headers)
            response = connection.getresponse()
            return Answer(response.status, dict(response.headers), response.read().decode())

    def order(self, headers=None, **order):
        headers = {"Authorization": f"Bearer {self.token}"} if headers is None else headers
        return self.ask("/api/control", json.dumps(order), **headers)

    def state(self):
        return strict_json(self.ask("/api/state").text)

    def settled(self, members, status="optimal", cost=None):
        """The snapshot, once it is settled on just these nodes."""

        def ready():
            state = self.state()
            right = state["status"] == status and {node["id"] for node in state["nodes"]} == set(members)
            return (
                right and not state["stale"] and (cost is None or abs(state["cost"] - cost) < 1e-3) and state
            )

        return eventually(ready)


@contextmanager
def serving(**options):
    with in_background(Monitor(Options(**{"token": TOKEN} | options))) as monitor:
        yield monitor, Site(monitor.url)


class Command:
    """`otnode monitor` or `otnode run --monitor`, with what it prints kept in files."""

    def __init__(self, folder, *arguments, env=None):
        self._out, self._err = folder / "stdout", folder / "stderr"
        with self._out.open("w") as out, self._err.open("w") as err:
            command = [*OTNODE, *map(str, arguments)]
            self.process = subprocess.Popen(
                command, stdout=out, stderr=err, env=clean_environment(**env or {})
            )

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.process.kill()
        self.process.wait()

    @property
    def stdout(self):
        return self._out.read_text()

    @property
    def stderr(self):
        return self._err.read_text()

    def says(self, pattern):
        def found():
            running = self.process.poll() is None
            match = re.search(pattern, self.stderr)
            assert match or running, self.stderr
            return match

        return eventually(found)

    def site(self):
        found = self.says(r"Monitor: (http://\S+/)(?:#token=(\S+))?\n")
        return Site(found[1], found[2] or TOKEN)


def used(state):
    return {(arc["from"], arc["to"]): round(arc["flow"], 3) for arc in state["flows"] if arc["flow"] > 1e-4}


def node(page, name):
    return page.locator(f'#map .node[data-id="{name}"]')


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()
