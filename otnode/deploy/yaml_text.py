"""YAML in which text stays text for every parser."""

import re
from typing import Any

import yaml

_PLAIN = re.compile(
    r"(?!(?:y|n|yes|no|on|off|true|false|null)\Z)(?:[a-z/]|\./|--[a-z])[\w./:-]*", re.I | re.A
)


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        super().increase_indent(flow, indentless=False)


class Block(str):
    """The content of a file, shown line by line."""


class Line(list[str]):
    """A list shown on one line, such as a command."""


def _text(dumper: _Dumper, text: str) -> yaml.Node:
    # PyYAML leaves 1e3, 0o7 and y bare, which the parsers of Docker and Kubernetes do not read as text.
    style = "|" if isinstance(text, Block) and text.isascii() else None if _PLAIN.fullmatch(text) else '"'
    return dumper.represent_scalar("tag:yaml.org,2002:str", str(text), style)


def _line(dumper: _Dumper, items: Line) -> yaml.Node:
    nodes = [dumper.represent_scalar("tag:yaml.org,2002:str", item, '"') for item in items]
    return yaml.SequenceNode("tag:yaml.org,2002:seq", nodes, flow_style=True)


_Dumper.add_representer(str, _text)
_Dumper.add_representer(Block, _text)
_Dumper.add_representer(Line, _line)


def yaml_text(*documents: dict[str, Any]) -> str:
    return yaml.dump_all(documents, Dumper=_Dumper, sort_keys=False, width=2**20)
