"""Fleets of the systemd target on the kinds of network that real machines are on."""

import pytest

from otnode.deploy.hosts import Machine
from tests.deploy.support import chain, settled_plan, write_fleet

# Holds every query until it is told to go on, and from then on says that there is no such name.
SILENT_RESOLVER = """
import select, socket
server = socket.socket(type=socket.SOCK_DGRAM)
server.bind(("127.0.0.1", 53))
print("ready", flush=True)
select.select([server], [], [])
print("asked", flush=True)
input()
while True:
    query, client = server.recvfrom(512)
    server.sendto(query[:2] + bytes([0x81, 0x83]) + query[4:], client)
"""


class Site:
    """Node `a` runs on machine `a`, and so on."""

    def __init__(self, lab, out):
        self._lab, self.out = lab, out
        self._mounts = [(out, "/fleet", False)]

    def deploy(self, problem, ipv6=False, **hosts):
        machines = {node.id: hosts.get(node.id, Machine(node.id)) for node in problem.nodes}
        write_fleet(problem, "systemd", self.out, hosts=machines, ipv6=ipv6)

    def start(self, node, *flags, mounts=()):
        config = f"/fleet/nodes/node-{node}/node.toml"
        command = [
            "otnode",
            "node",
            "--config",
            config,
            "--start-timeout-s",
            "0",
            "--peer-timeout-s",
            "2",
            *flags,
        ]
        return self._lab.start(node, command, mounts=[*self._mounts, *mounts])

    def operate(self, *arguments):
        keys = {"OTNODE_KEY_FILE": "/fleet/operator.key", "OTNODE_PEERS_FILE": "/fleet/peers.toml"}
        return self._lab.run("laptop", ["otnode", *arguments], mounts=self._mounts, environment=keys)

    def drop_address(self, node):
        """From a copy of the peer list, whose path is returned. A node that reads it cannot dial `node`."""
        lines = (self.out / "peers.toml").read_text().splitlines(keepends=True)
        at = lines.index(f'id = "{node}"\n') + 1
        assert lines.pop(at).startswith("address")
        (self.out / f"without-{node}.toml").write_text("".join(lines))
        return f"/fleet/without-{node}.toml"


@pytest.fixture
def site(lab, tmp_path):
    return Site(lab, tmp_path / "fleet")


@pytest.mark.slow
def test_a_name_that_hangs_stalls_no_other_link_and_is_used_once_it_resolves(lab, site, tmp_path):
    problem = chain("a", "b", "c")
    site.deploy(problem)
    for machine in ("laptop", "a", "b"):
        lab.plug(machine)
    lab.plug("c", named=False)
    # The resolver is on b's own loopback, and glibc would wait for it longer than this test waits for a plan.
    settings = {
        "nsswitch.conf": "hosts: files dns\n",
        "resolv.conf": "nameserver 127.0.0.1\noptions timeout:30 attempts:5\n",
    }
    for name, text in settings.items():
        (tmp_path / name).write_text(text)
    resolver = lab.start(
        "b", ["python", "-c", SILENT_RESOLVER], pipes=True, capabilities=["net_bind_service"]
    )
    with resolver.stdin, resolver.stdout:
        assert resolver.stdout.readline() == b"ready\n"
        site.start("b", mounts=[(tmp_path / name, f"/etc/{name}", True) for name in settings])
        assert resolver.stdout.readline() == b"asked\n"

        # Neither can dial b, so each link is one that b made.
        deaf = site.drop_address("b")
        site.start("a", "--peers-file", deaf)
        site.start("c", "--peers-file", deaf)
        settled_plan(site.operate, "b", problem, members="ab")

        lab.name("c")
        resolver.stdin.write(b"\n")
    settled_plan(site.operate, "b", problem)


@pytest.mark.slow
def test_a_peer_that_comes_back_on_a_new_ip_address_is_found_by_its_name(lab, site):
    problem = chain("a", "b")
    site.deploy(problem)
    old = [lab.plug(machine) for machine in ("laptop", "a", "b")]
    only_listens = ("--peers-file", site.drop_address("a"))
    site.start("a")
    first = site.start("b", *only_listens)
    settled_plan(site.operate, "a", problem)

    lab.unplug("b")
    first.kill()
    first.wait()
    assert lab.plug("b") not in old
    site.start("b", *only_listens)
    settled_plan(site.operate, "b", problem)


@pytest.mark.slow
def test_a_fleet_plans_over_ipv6_alone_by_address_and_by_name(lab, site):
    problem = chain("a", "b")
    _, address, _ = (lab.plug(machine, ipv6=True) for machine in ("laptop", "a", "b"))
    site.deploy(problem, ipv6=True, a=Machine(address))
    site.start("a")
    site.start("b")
    for node in "ab":
        settled_plan(site.operate, node, problem)


@pytest.mark.slow
def test_a_node_behind_a_forwarded_port_is_dialled_at_the_address_that_it_advertises(lab, site):
    problem = chain("a", "b")
    site.deploy(problem, b=Machine("b", 9000))
    for machine in ("laptop", "a", "b"):
        lab.plug(machine)
    forwarding = """table ip router {
        chain outside {
            type nat hook prerouting priority dstnat
            tcp dport 9000 redirect to :7500
        }
        chain inside {
            type filter hook input priority 0
            tcp dport 7500 ct status dnat accept
            tcp dport 7500 drop
        }
    }"""
    lab.nft("-f", "-", rules=forwarding, machine="b")
    # Node a has no address for b, other than the one that b tells it.
    site.start("a", "--peers-file", site.drop_address("b"))
    first = site.start("b", "--listen", "0.0.0.0:7500")
    settled_plan(site.operate, "b", problem)

    first.kill()
    first.wait()
    site.start("b", "--listen", "0.0.0.0:7500", "--peers-file", site.drop_address("a"))
    settled_plan(site.operate, "b", problem)
