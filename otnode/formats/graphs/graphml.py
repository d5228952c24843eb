"""GraphML, as networkx, Gephi and yEd write it."""

import re
from collections.abc import Callable
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler, feature_external_ges
from xml.sax.xmlreader import AttributesImpl

from defusedxml import DefusedXmlException
from defusedxml.expatreader import DefusedExpatParser

from otnode.errors import did_you_mean
from otnode.formats.graphs.attributes import Element, Graph
from otnode.formats.json_text import MAX_NESTING
from otnode.formats.text import FilePath, fault


def declared_encoding(data: bytes) -> str | None:
    """The legacy encoding that an XML file names. Unicode is told from the bytes, which editors keep true."""
    declared = re.match(rb"""<\?xml[^>]{0,100}encoding=["']([\w.-]+)["']""", data)
    return declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else None


def read_graphml(text: str, path: FilePath) -> Graph:
    # A DOCTYPE line may name a DTD, which is never fetched. Definitions of entities stay forbidden.
    parser = DefusedExpatParser(forbid_external=False)
    parser.setFeature(feature_external_ges, False)
    content = text.lstrip()
    skipped_lines = text.count("\n", 0, len(text) - len(content))

    def line() -> int:
        return (parser.getLineNumber() or 1) + skipped_lines

    graph = _Graph(line)
    parser.setContentHandler(graph)
    try:
        parser.feed(content)
        parser.close()
    except SAXParseException as error:
        raise fault(path, line(), f"not valid XML: {error.getMessage()}") from None
    except DefusedXmlException:
        raise fault(path, line(), "XML entities are not allowed") from None
    except ValueError as error:
        raise fault(path, line(), str(error)) from None
    return Graph(path, graph.nodes, graph.edges)


class _Graph(ContentHandler):
    """Streams the file, which keeps memory low and gives each element's line."""

    def __init__(self, line: Callable[[], int]) -> None:
        super().__init__()
        self.nodes: list[Element] = []
        self.edges: list[Element] = []
        self._line = line
        self._open: list[str] = []
        self._directed: bool | None = None
        self._names: dict[str, str | None] = {}
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self._key = self._key_is_for = ""
        self._text: list[str] = []

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        tag = name.rpartition(":")[2]
        self._open.append(tag)
        self._text = []
        if len(self._open) > MAX_NESTING:
            raise ValueError(f"the elements are nested deeper than the limit of {MAX_NESTING}")
        match self._open:
            case [root] if root != "graphml":
                raise ValueError(f"this XML is not GraphML: it starts with <{root[:40]}>")
            case [_, "key"]:
                self._key, self._key_is_for = _required(attrs, "id", tag), attrs.get("for", "all")
                # yEd keeps its drawing under keys that have no name.
                self._names[self._key] = attrs.get("attr.name", None if "yfiles.type" in attrs else self._key)
            case [_, "graph"] if self._directed is None:
                self._directed = attrs.get("edgedefault") == "directed"
            case [*_, "graph" | "hyperedge"]:
                raise ValueError("only one flat graph can be read: no second or nested graph, no hyperedge")
            case [_, "graph", "node"]:
                ids = (_required(attrs, "id", tag),)
                self.nodes.append(Element(ids, dict(self._defaults[tag]), self._line()))
            case [_, "graph", "edge"]:
                ends = (_required(attrs, "source", tag), _required(attrs, "target", tag))
                directed = attrs["directed"] in ("true", "1") if "directed" in attrs else bool(self._directed)
                self.edges.append(Element(ends, dict(self._defaults[tag]), self._line(), directed))
            case [_, "graph", "node" | "edge", "data"]:
                self._key = _required(attrs, "key", tag)
                if self._key not in self._names:
                    hint = did_you_mean(self._key, self._names)
                    raise ValueError(f"no <key> declares {self._key[:40]!r}{hint}")

    def skippedEntity(self, name: str) -> None:
        if not name.startswith("%"):
            raise ValueError("XML entities are not allowed")

    def characters(self, content: str) -> None:
        self._text.append(content)

    def endElement(self, name: str) -> None:
        attribute = self._names.get(self._key)
        match self._open:
            case [_, "key", "default"] if attribute:
                for kind, defaults in self._defaults.items():
                    if self._key_is_for in (kind, "all"):
                        defaults[attribute] = "".join(self._text).strip()
            case [_, "graph", "node" | "edge" as kind, "data"] if attribute:
                owner = self.nodes[-1] if kind == "node" else self.edges[-1]
                owner.attributes[attribute] = "".join(self._text).strip()
        self._open.pop()


def _required(attrs: AttributesImpl, name: str, tag: str) -> str:
    if name not in attrs:
        raise ValueError(f"<{tag}> needs the attribute {name!r}")
    return attrs[name]
