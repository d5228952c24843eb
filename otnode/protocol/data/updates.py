"""How an update changes a node's own keys, and which of those changes outlast an edit of its config."""

import contextlib
from collections.abc import Callable, Mapping
from typing import Any

from pydantic import ValidationError

from otnode.devices import Storage
from otnode.errors import InputError, first_fault
from otnode.fields import Numbers, first
from otnode.problem import NodeSpec, keys_of
from otnode.protocol.data.changes import UPDATE_KEYS


def updated(node: NodeSpec, keys: Mapping[str, Any]) -> NodeSpec:
    """New lists count from the new `start`. Those that stay keep their periods."""
    node = node.moved_to(keys.get("start", node.start))
    if node.storage and keys.get("storage") is not None:
        keys = {**keys, "storage": vars(node.storage) | keys["storage"]}
    try:
        node = NodeSpec.model_validate(vars(node) | dict(keys))
    except ValidationError as error:
        raise first_fault(error, keys_of(NodeSpec, Storage)) from None
    return node.model_copy(update={"supply": plain(node.supply)})


def plain(supply: Numbers) -> Numbers:
    """A list of one becomes a number, which every release reads."""
    return first(supply) if isinstance(supply, tuple) and len(supply) == 1 else supply


def restored(
    saved: NodeSpec, then: NodeSpec, now: NodeSpec, check: Callable[[NodeSpec], None]
) -> tuple[NodeSpec, list[str]]:
    """The node after a restart, and words for each saved change that is dropped.

    `then` is what the config said when `saved` was written. A change stands unless the config has since
    been edited in that same key, or `check` refuses it.
    """
    changed, before, configured = (_by_key(each) for each in (saved, then, now))
    changes = {key: value for key, value in changed.items() if value != before.get(key)}
    standing = {key: value for key, value in changes.items() if configured.get(key) == before.get(key)}
    start, node = standing.pop("start", now.start), now.moved_to(0)
    for name in UPDATE_KEYS:
        parts = {key: standing.pop(key) for key in list(standing) if key.split(".")[0] == name}
        if name == "storage" and parts and saved.storage:
            parts = {name: {key.split(".")[1]: value for key, value in parts.items() if "." in key}}
        with contextlib.suppress(InputError):
            check(tried := updated(node, parts))
            node = tried
    node = node.moved_to(start)
    held = _by_key(node)
    return node, [_in_words(key, value) for key, value in changes.items() if held.get(key) != value]


def _by_key(node: NodeSpec) -> dict[str, Any]:
    """With lists from period 0. Each key of the storage counts alone, since its level is a reading."""
    own = node.moved_to(0)
    keys = {key: getattr(own, key) for key in UPDATE_KEYS} | {"start": node.start}
    parts = {f"storage.{key}": value for key, value in vars(own.storage).items()} if own.storage else {}
    return keys | {"storage": own.storage and True} | parts


def _in_words(key: str, value: object) -> str:
    return f"the {key} of {value:g}" if type(value) is float else f"the {key}"
