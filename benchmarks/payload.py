"""Payload bytes per message, at 20 and at 2,000 nodes, with one arc each way on every link."""

import statistics
from typing import NamedTuple

import networkx as nx

import otnode
from benchmarks.measuring import figure, print_table
from benchmarks.rigs.agents import exchange, make_agents
from otnode.protocol import wire

SIZES = (20, 2000)
DEGREE = 3
LAST_ROUND = 130


class Sizes(NamedTuple):
    opening: list[int]
    """Handshakes, the election and the census."""
    solving: list[int]


def network(nodes: int) -> otnode.Problem:
    """A random regular graph, whose small diameter lets 2,000 nodes finish their election quickly."""
    links = nx.random_regular_graph(DEGREE, nodes, seed=0).edges
    arcs = [{"from": a + 1, "to": b + 1, "cost": 1 + (a + b) % 9, "two_way": True} for a, b in links]
    return otnode.Problem(nodes=otnode.generate("line", nodes).nodes, arcs=arcs)


def measure(problem: otnode.Problem) -> Sizes:
    agents, sizes = make_agents(problem), Sizes([], [])
    for agent in agents.values():
        agent.pause(LAST_ROUND, 0, hold=False)
    for sender, data in exchange(agents):
        config = sender.epoch.config if sender.epoch else None
        number = wire.unpack_link_frame(data)[4] if config and wire.kind_of(data) == wire.ROUND else 0
        (sizes.solving if config and number > config.first.params.opening_rounds else sizes.opening).append(
            len(data)
        )
    return sizes


def main() -> None:
    measured = {nodes: measure(network(nodes)) for nodes in SIZES}
    print(
        f"`edge` on random graphs of degree {DEGREE}, up to round {LAST_ROUND}, without ZeroMQ's and TCP's "
        "headers. The counts are exact, so there are no repeats.\n"
    )
    print_table(
        ["Nodes", "Phase", "Messages", "Mean bytes", "Median", "Largest"],
        (
            [f"{nodes:,}", phase, *(figure(f(sizes)) for f in (len, statistics.mean, statistics.median, max))]
            for nodes, phases in measured.items()
            for phase, sizes in phases._asdict().items()
        ),
    )


if __name__ == "__main__":
    main()
