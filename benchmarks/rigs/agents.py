"""The daemons' own protocol code in one process, on a network that loses nothing and takes no time."""

import random
from collections import deque
from collections.abc import Iterator

from otnode import Problem
from otnode.fleet.split import local_configs
from otnode.methods.settings import Settings
from otnode.protocol.agent import Agent
from otnode.protocol.outbox import Dial, Route


def make_agents(problem: Problem) -> dict[str, Agent]:
    # Nothing is dialled: frames are delivered by the peer's id.
    addresses = {node.id: f"tcp://127.0.0.1:{port}" for port, node in enumerate(problem.nodes, start=1024)}
    chance, agents = random.Random(0), {}
    for node, config in local_configs(problem, Settings(gamma=problem.gamma), addresses).items():
        agents[node] = Agent(config.setup(), chance.getrandbits(60) + 1, 0.0)
        agents[node].set_peers({peer.id: addresses[peer.id] for peer in config.peers if peer.id}, {}, 0.0)
    return agents


def exchange(agents: dict[str, Agent]) -> Iterator[tuple[Agent, bytes]]:
    """Yields each frame with its sender, from the first greeting until nobody has more to say."""
    in_flight: deque[tuple[Agent, Route, bytes]] = deque()

    def collect(agent: Agent) -> None:
        in_flight.extend((agent, route, data) for route, data in agent.outbox.frames)
        agent.outbox.frames.clear()

    for agent in agents.values():
        agent.tick(0.0)
        collect(agent)
    while in_flight:
        sender, route, data = in_flight.popleft()
        yield sender, data
        receiver = agents[str(route.peer) if isinstance(route, Dial) else route.decode()]
        receiver.receive(sender.id.encode(), data, 0.0)
        collect(receiver)
