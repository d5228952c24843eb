"""Daemons in two processes on either side of `lossy_path`. It needs root, for a network namespace."""

import asyncio
import multiprocessing
import os
import shutil
import time
from multiprocessing.queues import Queue
from multiprocessing.synchronize import Barrier
from pathlib import Path

import otnode
from benchmarks.rigs.lossy_path import FAR, NEAR, open_path, reflect
from benchmarks.rigs.namespace import given_inside, run_inside
from otnode.daemon.config import NodeConfig
from otnode.fleet.split import local_configs
from otnode.methods.settings import Settings
from tests import oracle

HOSTS, FIRST_PORT, PATIENCE_S = 2, 7000, 300


def is_possible() -> bool:
    return os.geteuid() == 0 and Path("/dev/net/tun").exists() and all(map(shutil.which, ("unshare", "ip")))


def seconds(problem: otnode.Problem, barrier: str, delay_s: float, loss: float, seed: int) -> float:
    """From the daemons' start to the last of them holding its plan, which is held to HiGHS."""
    return float(run_inside(__name__, given=[problem.model_dump(mode="json"), barrier, delay_s, loss, seed]))


async def _host(configs: list[NodeConfig], problem: otnode.Problem, ready: Barrier, times: Queue) -> None:
    nodes = [otnode.Node(config, listen=config.listen.replace(FAR, NEAR)) for config in configs]
    for node in nodes:
        node.start()
    # This blocks the loop, so nobody dials before everybody listens.
    ready.wait()
    began = time.monotonic()
    for node in nodes:
        async for plan in node.plans():
            if plan.members == len(problem.nodes):
                break
    took_s = time.monotonic() - began
    oracle.assert_optimal(await nodes[0].status(wait=True), problem)
    times.put(took_s)
    await asyncio.sleep(PATIENCE_S)


def _measure(problem: otnode.Problem, barrier: str, delay_s: float, loss: float, seed: int) -> float:
    addresses = {node.id: f"tcp://{FAR}:{FIRST_PORT + place}" for place, node in enumerate(problem.nodes)}
    common = {"insecure": True, "peer_timeout_s": 30.0}
    configs = list(local_configs(problem, Settings(barrier=barrier), addresses, **common).values())
    forks = multiprocessing.get_context("fork")
    ready, times = forks.Barrier(HOSTS), forks.Queue()

    def host(first: int) -> None:
        asyncio.run(_host(configs[first::HOSTS], problem, ready, times))

    forks.Process(target=reflect, args=(open_path(), delay_s, loss, seed), daemon=True).start()
    for first in range(HOSTS):
        forks.Process(target=host, args=(first,), daemon=True).start()
    return max(times.get(timeout=PATIENCE_S) for _ in range(HOSTS))


if __name__ == "__main__":
    document, *conditions = given_inside()
    print(_measure(otnode.Problem(**document), *conditions))
