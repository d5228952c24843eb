"""Daemons and commands as a user starts them."""

import json
import os
import subprocess
import sys
import time

import tomli_w

from otnode import Client
from otnode.fleet.processes import Ports

OTNODE = [sys.executable, "-m", "otnode"]
PATIENCE_S = 90


def clean_environment(**extra):
    return {name: value for name, value in os.environ.items() if not name.startswith("OTNODE_")} | extra


def otnode(*arguments, env=None, cwd=None):
    command = [*OTNODE, *map(str, arguments)]
    environment = clean_environment(**(env or {}))
    return subprocess.run(command, capture_output=True, text=True, timeout=300, env=environment, cwd=cwd)


def strict_json(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)


def eventually(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return value


def line(addresses, supplies, **common):
    """Configs for nodes in a row, joined by two-way arcs of cost 1. Only the later node lists the earlier."""
    configs, before = {}, None
    for node, supply in supplies.items():
        configs[node] = {"id": node, "listen": addresses[node], "supply": supply, **common}
        if before:
            configs[node]["peers"] = [{"id": before, "address": addresses[before]}]
            configs[node]["arcs"] = [{"from": before, "to": node, "cost": 1, "two_way": True}]
        before = node
    return configs


class Addresses(dict):
    """A free loopback address for each name that is asked for."""

    def __init__(self):
        self.ports = Ports()

    def __missing__(self, name):
        self[name] = self.ports.take()
        self.ports.hand_over()
        return self[name]


class ByHand:
    """`otnode node` processes, each with a config and a log in one folder."""

    def __init__(self, folder):
        self.folder, self.addresses, self._processes = folder, Addresses(), []

    def write(self, name, config):
        path = self.folder / f"{name}.toml"
        path.write_text(tomli_w.dumps(config))
        return path

    def start(self, name, config=None, *flags, env=None):
        arguments = ["--config", self.write(name, config)] if config else []
        with (self.folder / f"{name}.log").open("a") as log:
            command = [*OTNODE, "node", *map(str, [*arguments, *flags])]
            self._processes.append(
                subprocess.Popen(command, stderr=log, env=clean_environment(**(env or {})))
            )
        return self._processes[-1]

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def client(self, name, **options):
        return Client(self.addresses[name], **{"timeout_s": PATIENCE_S} | options)

    def settled(self, name, members, **options):
        """The result at one node, once it is current and has just these members."""
        with self.client(name, **options) as client:

            def ready():
                result = client.status(wait=True, timeout_s=2)
                return not result.stale and {node.id for node in result.nodes} == set(members) and result

            return eventually(ready)

    def stop(self):
        for process in self._processes:
            process.kill()
            process.wait()
        self.addresses.ports.close()


def assigned(result):
    return {node.id: round(node.assigned, 6) for node in result.nodes}
