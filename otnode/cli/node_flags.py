"""The flags of `otnode node`, and a reader for them that spares a daemon the memory of Typer."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

Values = dict[str, Any]


class Flag(NamedTuple):
    key: str
    kind: type | tuple[str, ...]
    """The type of its value, or its choices."""
    placeholder: str | None
    panel: str | None
    help: str

    @property
    def name(self) -> str:
        return "--peer" if self.key == "peers" else f"--{self.key.replace('_', '-')}"

    @property
    def variables(self) -> list[str]:
        return [f"OTNODE_{self.key.upper()}", *["OTNODE_PEER"] * (self.key == "peers")]


def _choice(key: str, choices: str, panel: str, help_text: str) -> Flag:
    return Flag(key, tuple(choices.split("|")), choices, panel, help_text)


FLAGS = (
    Flag("config", Path, "FILE", None, "The node's TOML file."),
    Flag("id", str, "ID", None, "The node's name."),
    Flag("listen", str, "ADDRESS", None, "Where to listen."),
    Flag("supply", float, "AMOUNT", None, "Positive at a source, negative at a sink."),
    Flag(
        "peers",
        list,
        "[ID=]ADDRESS...",
        None,
        "Neighbours, in place of the file's. A bare address makes a two-way arc of cost 1.",
    ),
    Flag("takes_from", list, "ID", None, "Nodes that give up this one's supply."),
    Flag("state_dir", Path, "DIR", None, "Keep changes here."),
    Flag("monitor", str, "ADDRESS", None, "Report to this monitor."),
    Flag("advertise", str, "ADDRESS", "Network", "Where others reach it."),
    Flag("peers_file", Path, "FILE", "Network", "The fleet's peer list."),
    Flag("key_file", Path, "FILE", "Network", "The node's secret key."),
    Flag("insecure", bool, None, "Network", "Listen beyond loopback without keys."),
    Flag("peer_timeout_s", float, "SECONDS", "Network", "Silence that ends a link."),
    Flag("start_timeout_s", float, "SECONDS", "Network", "How long to wait for peers at the start."),
    Flag("metered", bool, None, "Network", "Keep idle links nearly silent, for paid traffic."),
    _choice("method", "edge|consensus|central", "Solver", "How the plan is found."),
    Flag("gamma", float, "NUMBER", "Solver", "Weight of the quadratic term."),
    Flag("entropy", float, "NUMBER", "Solver", "Weight of the entropic term."),
    Flag("periods", int, "N", "Solver", "How many periods a plan covers."),
    Flag("tol", float, "NUMBER", "Solver", "Relative tolerance."),
    _choice("balance", "strict|scale|partial|most", "Solver", "When supply and demand differ."),
    _choice("reassign", "neighbours|leave|named|none", "Solver", "Who gets an absent node's supply."),
    Flag("track", float, "SHARE", "Solver", "While data keeps moving, publish plans within this tolerance."),
    _choice("barrier", "strict|loose", "Solver", "Whether a node waits for a slow neighbour."),
    Flag("plan_every_s", float, "SECONDS", "Solver", "The least time between plans for changed data."),
    Flag("private", bool, None, "Solver", "Keep this node's data here. Every node must say so."),
    _choice("log_format", "text|json", "Logs", "Default: text."),
    _choice("log_level", "debug|info|warning|error", "Logs", "Default: info."),
)


def read_plainly(arguments: Sequence[str], environment: Mapping[str, str]) -> Values | None:
    """The values that Typer would find. None leaves it `--help`, a mistake or anything unusual."""
    by_name, words = {flag.name: flag for flag in FLAGS}, iter(arguments)
    given: dict[str, list[str]] = {}
    for word in words:
        name, equals, text = word.partition("=")
        if name not in by_name or (by_name[name].kind is bool and equals):
            return None
        if not equals:
            text = "true" if by_name[name].kind is bool else next(words, "--")
        if text.startswith("--"):
            return None
        given.setdefault(name, []).append(text)
    values = {}
    for flag in FLAGS:
        variable = next(filter(None, map(environment.get, flag.variables)), "")
        if texts := given.get(flag.name) or (
            variable.split() if flag.kind is list else [variable] * bool(variable)
        ):
            try:
                values[flag.key] = _converted(flag.kind, texts)
            except ValueError:
                return None
    return None if misuse(values) else values


def misuse(values: Values) -> str | None:
    if "config" not in values and not (values.get("id") and values.get("listen")):
        return "give --config FILE, or both --id and --listen"
    return None


def overrides(values: Values) -> Values:
    """The keys of a config that these values replace."""
    panels = {flag.key: flag.panel for flag in FLAGS}
    own = {key: value for key, value in values.items() if panels[key] not in ("Solver", "Logs")}
    own.pop("config", None)
    listed = [peer for entry in own.pop("peers", ()) for peer in entry.split(",") if peer]
    solver = {key: value for key, value in values.items() if panels[key] == "Solver"}
    return own | {
        key: value for key, value in (("peers", list(map(_peer, listed))), ("solver", solver)) if value
    }


def _converted(kind: type | tuple[str, ...], texts: list[str]) -> Any:
    if kind is list:
        return texts
    choices = ("true", "1") if kind is bool else kind
    if isinstance(choices, tuple) and texts[-1] not in choices:
        raise ValueError(texts[-1])
    return texts[-1] if isinstance(kind, tuple) else kind(texts[-1])


def _peer(text: str) -> dict[str, str]:
    name, _, address = text.rpartition("=")
    return {"id": name, "address": address} if name else {"address": address}
