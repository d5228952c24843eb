"""Solving time against DISROPT's ADMM at its best penalty, on rings of 2 and 6 processes."""

import importlib.util
import json
import os
import shutil
import subprocess
import sys
import sysconfig
import time
from typing import Any

import otnode
from benchmarks.measuring import print_table, ratios, spread
from benchmarks.rigs.daemons import daemons
from benchmarks.rigs.processes import ROOT, cores
from otnode.fleet.processes import SINGLE_THREADED
from tests.oracle import assert_optimal, optimum

SIZES = (2, 6)
TOL = 1e-6
PENALTIES = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0)
REPEATS = 7
# MPI would otherwise pick a network interface, though every rank is on this machine.
LOCAL_FLAGS = ("-launcher", "fork", "-hosts", "127.0.0.1", "-localhost", "127.0.0.1")
LOCAL_VARIABLES = {"UCX_TLS": "self,sm", "FI_PROVIDER": "tcp", "FI_TCP_IFACE": "lo"}


def run_ranks(problem: otnode.Problem, **task: Any) -> dict[str, Any]:
    mpiexec = shutil.which("mpiexec", path=sysconfig.get_path("scripts"))
    if mpiexec is None or importlib.util.find_spec("disropt") is None:
        raise SystemExit("DISROPT or MPICH is missing; run make bench")
    rank = {node.id: place for place, node in enumerate(problem.nodes)}
    task |= {
        "supplies": [node.supply for node in problem.nodes],
        "arcs": [(rank[arc.tail], rank[arc.head], arc.cost) for arc in problem.arcs],
        "best_cost": optimum(problem).objective,
    }
    # Through `-m mpi4py`, an exception in one rank ends them all.
    ranks = [sys.executable, "-m", "mpi4py", "-m", "benchmarks.rigs.disropt_rank", json.dumps(task)]
    done = subprocess.run(
        [mpiexec, *LOCAL_FLAGS, "-n", str(len(rank)), *ranks],
        cwd=ROOT,
        env=os.environ | SINGLE_THREADED | LOCAL_VARIABLES,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise RuntimeError(f"DISROPT failed: {done.stderr[-1000:]}")
    return json.loads(done.stdout.splitlines()[-1])


def race(size: int) -> tuple[list[list[object]], list[float]]:
    """A row for each solver, and how many times faster otnode was in each repeat."""
    problem, theirs, ours = otnode.generate("ring", size), [], []
    tuned = run_ranks(problem, penalties=PENALTIES, tol=TOL)
    for _ in range(REPEATS):
        launched_at, outcome = time.time(), run_ranks(problem, **tuned)
        if outcome["error"] > TOL:
            raise RuntimeError(f"DISROPT's timed run ended with an error of {outcome['error']:.1e}")
        theirs.append((outcome["ready_at"] - launched_at, outcome["solving_s"], tuned["iterations"]))
        with daemons(problem) as fleet:
            plan = fleet.first_plan()
        assert_optimal(plan.result, problem)
        ours.append((plan.start_up_s, plan.solving_s, plan.result.rounds))
    rows: list[list[object]] = []
    for name, runs in ((f"DISROPT, penalty {tuned['penalty']:g}", theirs), ("otnode", ours)):
        start_ups_s, solves_s, rounds = zip(*runs, strict=True)
        solving = spread((1000 * seconds for seconds in solves_s), " ms")
        rows.append([size, name, spread(rounds), solving, spread(start_ups_s, " s")])
    return rows, ratios((run[1] for run in theirs), (run[1] for run in ours))


def main() -> None:
    races = {size: race(size) for size in SIZES}
    print(
        f"To {TOL:g} in cost and balance; {REPEATS} repeats. DISROPT gets the best of the penalties "
        f"{PENALTIES[0]:g} to {PENALTIES[-1]:g}, in steps of 2×, and is told when to stop. otnode's time "
        "includes its election and its agreement to stop, and comes from its logs, to the millisecond. "
        f"DISROPT busy-waits, which slows it when there are more ranks than the {cores()} cores here. "
        "On 2 nodes it has nothing to agree on: either node's own balance gives the plan.\n"
    )
    header = ["Processes", "Solver", "Iterations or rounds", "Solving", "Start-up"]
    print_table(header, (row for rows, _ in races.values() for row in rows))
    for size, (_, gains) in races.items():
        print(f"On {size} processes otnode is {spread(gains, '×')} faster.\n")


if __name__ == "__main__":
    main()
