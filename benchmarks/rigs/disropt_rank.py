"""One MPI rank of DISROPT's ADMM on a ring. Rank 0 prints the outcome as JSON.

As DISROPT's ADMM requires, each rank holds the whole flow vector. It has the costs of its outgoing arcs and
its own balance.
"""

import json
import sys
import time

import numpy as np
from disropt.agents import Agent
from disropt.algorithms.admm import ADMM
from disropt.functions import Variable
from disropt.problems import Problem
from mpi4py import MPI

WORLD = MPI.COMM_WORLD
MAX_ITERATIONS = 2000


class Ring:
    def __init__(self, supplies: list[float], arcs: list[tuple[int, int, float]]) -> None:
        self.supplies = np.array(supplies)
        self.tails, self.heads, self.costs = map(np.array, zip(*arcs, strict=True))
        nodes = np.arange(len(supplies))[:, None]
        self.incidence = 1.0 * (nodes == self.tails) - (nodes == self.heads)

    def admm(self) -> ADMM:
        me, flows, zeros = WORLD.rank, Variable(len(self.costs)), np.zeros((len(self.costs), 1))
        neighbours = sorted(set(self.heads[self.tails == me].tolist()))
        agent = Agent(in_neighbors=neighbours, out_neighbors=neighbours)
        balance = self.incidence[me][:, None] @ flows == float(self.supplies[me])
        own_cost = (self.costs * (self.tails == me))[:, None] @ flows
        agent.set_problem(Problem(own_cost, [balance, flows >= 0]))
        return ADMM(agent, {node: zeros.copy() for node in (me, *neighbours)}, zeros.copy())

    def error(self, admm: ADMM, best_cost: float) -> float:
        """The worse of the relative imbalance and cost error. As in otnode, an arc's ends are averaged."""
        copies, arcs = np.array(WORLD.allgather(admm.x.ravel())), np.arange(len(self.costs))
        flows = (copies[self.tails, arcs] + copies[self.heads, arcs]) / 2
        imbalance = np.abs(self.incidence @ flows - self.supplies).sum() / self.supplies.clip(0).sum()
        return max(imbalance, abs(self.costs @ flows / best_cost - 1))


def best_penalty(ring: Ring, penalties: list[float], best_cost: float, tol: float) -> dict[str, float]:
    """Every penalty takes an iteration in turn, so the first to reach the tolerance is the best."""
    entrants = {penalty: ring.admm() for penalty in penalties}
    for admm in entrants.values():
        admm.initialize_algorithm()
    for iterations in range(1, MAX_ITERATIONS + 1):
        for penalty, admm in entrants.items():
            admm.iterate_run(rho=penalty)
            if ring.error(admm, best_cost) <= tol:
                return {"penalty": penalty, "iterations": iterations}
    raise RuntimeError(f"no penalty reached {tol:g} in {MAX_ITERATIONS} iterations")


def timed(ring: Ring, penalty: float, iterations: int, best_cost: float) -> dict[str, float]:
    # The first iteration imports the QP solver, which belongs to the start-up.
    ring.admm().run(iterations=1, penalty=penalty)
    admm = ring.admm()
    WORLD.Barrier()
    ready_at = time.time()
    admm.run(iterations=iterations, penalty=penalty)
    WORLD.Barrier()
    return {"ready_at": ready_at, "solving_s": time.time() - ready_at, "error": ring.error(admm, best_cost)}


def main() -> None:
    task = json.loads(sys.argv[1])
    ring = Ring(task.pop("supplies"), task.pop("arcs"))
    outcome = best_penalty(ring, **task) if "penalties" in task else timed(ring, **task)
    if WORLD.rank == 0:
        print(json.dumps(outcome))


if __name__ == "__main__":
    main()
