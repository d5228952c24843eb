"""The text of a node's config file."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import tomli_w

from otnode.daemon.addresses import Endpoint
from otnode.deploy.layout import Member
from otnode.methods.settings import Settings
from otnode.problem import FORMAT, Arc, NodeSpec

_ALWAYS_SHOWN = {"method", "gamma", "tol", "balance"}


def config_text(
    node: NodeSpec,
    arcs: Sequence[Arc],
    settings: Settings,
    member: Member,
    monitor: Endpoint | None,
    peers_path: str,
    takes_from: Sequence[str] = (),
) -> str:
    """Its paths suit the folder that it is written to. A service file that moves it overrides them."""
    optional = {
        "advertise": str(member.address) if member.address != member.listen else None,
        "monitor": str(monitor) if monitor else None,
        "takes_from": list(takes_from),
        "operators": member.operator and [member.operator],
    }
    return toml_text(
        {"format": FORMAT, "id": node.id, "supply": node.supply}
        | node.model_dump(exclude_defaults=True)
        | {"listen": str(member.listen)}
        | {name: value for name, value in optional.items() if value}
        | {"key_file": "node.key", "peers_file": f"../../{peers_path}", "state_dir": "state"}
        | {"solver": settings.model_dump(include=_ALWAYS_SHOWN) | settings.model_dump(exclude_defaults=True)},
        arcs=[arc.model_dump(exclude_defaults=True) for arc in arcs],
    )


def toml_text(top: Mapping[str, Any], **arrays: Sequence[Mapping[str, Any]]) -> str:
    """With `arrays` of flat tables as [[blocks]]. tomli-w would inline them, and none could be appended."""
    blocks = (f"[[{name}]]\n{_toml(table)}" for name, tables in arrays.items() for table in tables)
    return "\n".join([_toml(top), *blocks])


def _toml(table: Mapping[str, Any]) -> str:
    return tomli_w.dumps(_without_nulls(table))


def _without_nulls(value: Any) -> Any:
    """TOML has no null. In a list by period it means no limit, which a config writes as `inf`."""
    if isinstance(value, Mapping):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [math.inf if item is None else _without_nulls(item) for item in value]
    return value
