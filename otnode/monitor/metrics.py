"""The snapshot in Prometheus's text format."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, get_args

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from otnode.monitor.observer import Observer
from otnode.monitor.presence import State
from otnode.result import Status

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
STATUSES = ("waiting", "solving", "incomplete", *get_args(Status))
OF_NETWORK = {
    "cost": ("cost", "Cost of the latest plan, or with none of the solve's last check."),
    "imbalance": ("imbalance_ratio", "Relative imbalance of the flows."),
    "gap": ("gap_ratio", "Relative distance from the optimal cost."),
    "rounds": ("rounds", "Rounds in the latest solve."),
    "revision": ("revision", "Revision of the data that the plan was made from, within its epoch."),
    "usable": ("usable", "1 if the flows are a plan that can be acted on."),
    "stale": ("stale", "1 unless the plan is whole and holds every change."),
    "following": ("following", "1 while changes and plans keep coming."),
    "age_s": ("plan_age_seconds", "Time since the oldest data in the plan was read."),
    "unmet": ("unmet", "Demand that the plan does not serve, over all its periods."),
    "objective": ("objective", "What the latest plan minimises, over all its periods."),
    "start": ("start_period", "The plan's first period, which the amounts are for."),
    "periods": ("periods", "Periods that the plan covers."),
}
OF_NODE = {
    "supply": ("supply", "Supply that the node declares."),
    "assigned": ("assigned", "Supply that the plan is to move for the node."),
    "price": ("price", "Price at the node."),
    "epoch": ("epoch", "Counter that rises with each epoch and each revision."),
    "inherited": ("inherited", "Supply that the node has from absent nodes, less what newcomers took."),
    "scaled_by": ("scale_ratio", "The balance rule's factor on the node's supply."),
    "internal_errors": ("internal_errors_total", "Exceptions from the node's own code, which are bugs."),
    "unmet": ("unmet", "How much of the assigned supply or demand the flows do not move."),
    "usable": ("usable", "1 if the node's share of the plan can be acted on."),
    "age_s": ("plan_age_seconds", "Time since the node's data in the plan was read."),
    "imbalance": ("imbalance_ratio", "Relative imbalance that the node states for the plan."),
    "marginal_cost": (
        "marginal_cost",
        "What one more unit of demand at the node would add to the objective.",
    ),
    "late_by": ("behind_periods", "By how many periods the node's own start is lower than the plan's."),
}
OF_STORAGE = {
    "level": "What the node's storage holds after the first period.",
    "charge": "What the storage takes from the node.",
    "discharge": "What the storage gives to the node.",
}
ARC_LABELS = ["from", "to", "index"]
Samples = Iterable[tuple[Sequence[str], float | None]]
"""A figure that is not known is left out."""


def exposition(observer: Observer, document: Mapping[str, Any]) -> bytes:
    return generate_latest(_Metrics(observer, document))


class _Metrics(Collector):
    def __init__(self, observer: Observer, document: Mapping[str, Any]) -> None:
        self._observer, self._document = observer, document

    def collect(self) -> Iterator[Metric]:
        snapshot = self._document
        present, nodes = snapshot["nodes"], snapshot["nodes"] + snapshot["absent"]
        states = Counter(node["state"] for node in nodes)
        statuses = (([status], status == snapshot["status"]) for status in STATUSES)
        yield _family("status", "1 for the network's status.", ["status"], statuses)
        yield _family("parts", "Connected parts of the network.", [], [([], len(snapshot["parts"]))])
        yield _family("nodes", "Nodes by state.", ["state"], (([s], states[s]) for s in get_args(State)))
        for key, (name, words) in OF_NETWORK.items():
            yield _family(name, words, [], [([], snapshot[key])] if present else [])
        cut = sum(node["demand"] - node["assigned"] for node in snapshot["demand_cut"])
        yield _family(
            "demand_cut", "Demand that the balance rule took off.", [], [([], cut)] if present else []
        )
        up = (([node["id"]], place < len(present)) for place, node in enumerate(nodes))
        yield _family("node_up", "1 while the node reports.", ["node"], up)
        versions = (([node["id"], node["version"]], 1) for node in present)
        yield _family("node_info", "1, with the node's version.", ["node", "version"], versions)
        for key, (name, words) in OF_NODE.items():
            yield _family(
                f"node_{name}", words, ["node"], (([node["id"]], node.get(key)) for node in present)
            )
        yield from _dispatch(present if snapshot["usable"] else [])
        flows = ((_arc(arc), arc["flow"] if snapshot["usable"] else 0) for arc in snapshot["flows"])
        yield _family("arc_flow", "Flow on the arc, and 0 with no usable plan.", ARC_LABELS, flows)
        lossy = [
            arc
            for arc in snapshot["flows"]
            if "efficiency" in arc or "efficiency" in arc.get("list_terms", ())
        ]
        received = ((_arc(arc), arc["received"] * snapshot["usable"]) for arc in snapshot["flows"])
        yield _family("arc_received", "What arrives over the arc.", ARC_LABELS, received)
        lost = ((_arc(arc), (arc["flow"] - arc["received"]) * snapshot["usable"]) for arc in lossy)
        yield _family("arc_lost", "What an arc that has an efficiency loses.", ARC_LABELS, lost)
        tight = ((_arc(arc), 1) for arc in snapshot["bottleneck"])
        yield _family("arc_bottleneck", "1 for an arc that keeps demand unmet.", ARC_LABELS, tight)
        trips = (([node["id"], k["id"]], k["round_trip_s"]) for node in present for k in node["links"])
        yield _family(
            "link_round_trip_seconds", "Round trip that the node measures.", ["node", "peer"], trips
        )
        dropped = (([node["id"], kind], n) for node in present for kind, n in node["dropped"].items())
        yield _family(
            "node_dropped_messages_total", "Messages that the node dropped.", ["node", "kind"], dropped
        )
        yield _family("monitor_reports_total", "Reports taken in.", [], [([], self._observer.reports)])
        refused = (([kind], n) for kind, n in self._observer.dropped.items())
        yield _family("monitor_dropped_reports_total", "Reports that were dropped.", ["kind"], refused)


def _dispatch(nodes: Sequence[Mapping[str, Any]]) -> Iterator[Metric]:
    for kind in ("offer", "bid"):
        amounts = (
            ([node["id"], str(index), each.get("name") or ""], each["amount"])
            for node in nodes
            for index, each in enumerate(node.get(f"{kind}s", ()))
        )
        yield _family(f"node_{kind}_amount", f"What the {kind} gets.", ["node", "index", "name"], amounts)
    for key, words in OF_STORAGE.items():
        first = (([node["id"]], node["storage"][key][0]) for node in nodes if "storage" in node)
        yield _family(f"node_storage_{key}", words, ["node"], first)


def _arc(arc: Mapping[str, Any]) -> list[str]:
    return [arc["from"], arc["to"], str(arc["index"])]


def _family(name: str, words: str, labels: Sequence[str], samples: Samples) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"otnode_{name}", words, labels=labels)
    for values, number in samples:
        if number is not None:
            family.add_metric(values, float(number))
    return family
