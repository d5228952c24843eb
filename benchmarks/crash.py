"""How soon the neighbours of a killed daemon notice, against `peer_timeout_s`."""

import random
import time

import otnode
from benchmarks.measuring import figure, print_table, spread, wait_until
from otnode.examples import six_nodes

TIMEOUTS_S = (1.0, 5.0)
VICTIMS = ("6", "1", "3")


def kill(cluster: otnode.Cluster, victim: str) -> tuple[float, float]:
    """Seconds until every neighbour has taken its link down, and until there is a new plan."""
    neighbours = [link.id for link in cluster.client(victim).local().links]

    def noticed() -> bool:
        links = (link for node in neighbours for link in cluster.client(node).local().links)
        return all(link.state == "down" for link in links if link.id == victim)

    began = time.monotonic()
    cluster.crash(victim)
    wait_until(noticed, f"the loss of node {victim} to be noticed", poll_s=0.01)
    noticed_s = time.monotonic() - began
    cluster.wait(timeout_s=120)
    return noticed_s, time.monotonic() - began


def measure(timeout_s: float) -> list[tuple[float, float]]:
    chance, times = random.Random(0), []
    with otnode.Cluster(six_nodes(), peer_timeout_s=timeout_s) as cluster:
        for victim in VICTIMS:
            cluster.wait(timeout_s=120)
            # Silence counts from the last heartbeat, so the kill should fall anywhere between two.
            time.sleep(chance.uniform(0, timeout_s / 5))
            times.append(kill(cluster, victim))
            cluster.restart(victim)
    return times


def main() -> None:
    rows, latest_s = [], []
    for timeout_s in TIMEOUTS_S:
        noticed_s, planned_s = zip(*measure(timeout_s), strict=True)
        rows.append([f"{timeout_s:g}", spread(noticed_s, " s"), spread(planned_s, " s")])
        latest_s.append(max(noticed_s) - timeout_s)
    print(f"`kill -9` of nodes {', '.join(VICTIMS)} of the settled six-node example, in turn.\n")
    print_table(["`peer_timeout_s`", "Noticed by every neighbour", "New plan"], rows)
    worst_s = max(latest_s)
    result = f"at worst {figure(abs(worst_s))} s {'after' if worst_s > 0 else 'before'} the timeout"
    print(f"A crash was noticed {result}.\n")


if __name__ == "__main__":
    main()
