"""24 daemons on a machine that is kept busy must declare nobody dead."""

import random
import time
from contextlib import ExitStack
from typing import NamedTuple

import psutil

import otnode
from benchmarks.measuring import print_table
from benchmarks.rigs.processes import cores, python

NODES = 24
SPINNERS_PER_CORE = 4
TIMEOUTS_S = (5.0, 1.0)
BUSY_S = 15.0
CHANGE_S = 1.0
# A link's age is reported to a tenth of a second.
AGE_ROUND_OFF_S = 0.05


class Trial(NamedTuple):
    load_percent: float
    changes: int
    link_ends: int
    lost: int


def trial(timeout_s: float) -> Trial:
    chance, changes = random.Random(0), 0
    with otnode.Cluster(otnode.generate("ring", NODES), peer_timeout_s=timeout_s) as cluster:
        cluster.wait(timeout_s=300)
        began = time.monotonic()
        with ExitStack() as spinners:
            for _ in range(SPINNERS_PER_CORE * cores()):
                spinners.enter_context(python("-c", "while True: pass"))
            psutil.cpu_percent()
            while time.monotonic() - began < BUSY_S:
                cluster.set_supply(chance.choice(cluster.running), chance.randint(-5, 5))
                changes += 1
                time.sleep(CHANGE_S)
            load_percent = psutil.cpu_percent()
        # A link that was taken down, however briefly, is now younger than the trial.
        age_s = time.monotonic() - began - AGE_ROUND_OFF_S
        links = [link for node in cluster.running for link in cluster.client(node).local().links]
    lost = sum(link.since_s < age_s or link.state not in ("up", "silent") for link in links)
    return Trial(load_percent, changes, len(links), lost)


def main() -> None:
    trials = {timeout_s: trial(timeout_s) for timeout_s in TIMEOUTS_S}
    print(
        f"A ring of {NODES} processes re-plans for {BUSY_S:g} s beside {SPINNERS_PER_CORE * cores()} "
        f"spinning processes on {cores()} cores.\n"
    )
    print_table(
        ["`peer_timeout_s`", "Processor load", "Changes", "Link ends taken down"],
        (
            [f"{s:g}", f"{t.load_percent:.0f}%", t.changes, f"{t.lost} of {t.link_ends}"]
            for s, t in trials.items()
        ),
    )
    lost = sum(each.lost for each in trials.values())
    print(f"{lost} link ends were taken down in all.\n")


if __name__ == "__main__":
    main()
