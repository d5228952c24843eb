"""The picture in Prometheus's text format."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, get_args

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from otnode.monitor.picture import Observer
from otnode.monitor.roll import State
from otnode.result import Status

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
STATUSES = ("waiting", "solving", "incomplete", *get_args(Status))
OF_NETWORK = {
    "cost": ("cost", "Cost of the plan, or of the latest iterate."),
    "imbalance": ("imbalance_ratio", "Relative imbalance of the flows."),
    "gap": ("gap_ratio", "Relative distance from the optimal cost."),
    "rounds": ("rounds", "Rounds in the latest epoch."),
}
OF_NODE = {
    "supply": "Supply that the node declares.",
    "assigned": "Supply that the plan moves for the node.",
    "price": "Price at the node.",
    "epoch": "Counter of the node's epoch.",
}
Samples = Iterable[tuple[Sequence[str], float]]


def exposition(observer: Observer, document: Mapping[str, Any]) -> bytes:
    return generate_latest(_Snapshot(observer, document))


class _Snapshot(Collector):
    def __init__(self, observer: Observer, document: Mapping[str, Any]) -> None:
        self._observer, self._document = observer, document

    def collect(self) -> Iterator[Metric]:
        picture = self._document
        present, nodes = picture["nodes"], picture["nodes"] + picture["absent"]
        states = Counter(node["state"] for node in nodes)
        statuses = (([status], status == picture["status"]) for status in STATUSES)
        yield _family("status", "1 for the network's status.", ["status"], statuses)
        yield _family("parts", "Connected parts of the network.", [], [([], len(picture["parts"]))])
        yield _family("nodes", "Nodes by state.", ["state"], (([s], states[s]) for s in get_args(State)))
        for key, (name, words) in OF_NETWORK.items():
            yield _family(name, words, [], [([], picture[key])] if present else [])
        up = (([node["id"]], place < len(present)) for place, node in enumerate(nodes))
        yield _family("node_up", "1 while the node reports.", ["node"], up)
        for key, words in OF_NODE.items():
            yield _family(f"node_{key}", words, ["node"], (([node["id"]], node[key]) for node in present))
        flows = (([arc["from"], arc["to"], str(arc["index"])], arc["flow"]) for arc in picture["flows"])
        yield _family("arc_flow", "Flow on the arc.", ["from", "to", "index"], flows)
        dropped = (([node["id"], kind], n) for node in present for kind, n in node["dropped"].items())
        yield _family(
            "node_dropped_messages_total", "Messages that the node dropped.", ["node", "kind"], dropped
        )
        yield _family("monitor_reports_total", "Reports taken in.", [], [([], self._observer.reports)])
        refused = (([kind], n) for kind, n in self._observer.dropped.items())
        yield _family("monitor_dropped_reports_total", "Reports that were dropped.", ["kind"], refused)


def _family(name: str, words: str, labels: Sequence[str], samples: Samples) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"otnode_{name}", words, labels=labels)
    for values, number in samples:
        family.add_metric(values, float(number))
    return family
