"""A name for each node that is valid as a host, a service, a unit and a folder, whatever its id."""

import hashlib
import re
import unicodedata

MONITOR = "monitor"
OPERATOR = "operator"
# Kubernetes adds 11 characters to a StatefulSet's name, in a label that holds 63.
_READABLE_LENGTH = 30


def service_name(node: str) -> str:
    """It depends on the id alone, so that a node keeps its key and its state as others come and go."""
    if len(node) <= _READABLE_LENGTH and re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", node):
        return f"node{node}" if node.isdigit() else f"node-{node}"
    unaccented = unicodedata.normalize("NFKD", node).encode("ascii", "ignore").decode().lower()
    readable = "-".join(["node", *re.findall(r"[a-z0-9]+", unaccented[:_READABLE_LENGTH])])
    # No plain name has two hyphens in a row, so these cannot clash with one.
    return f"{readable}--{hashlib.sha256(node.encode()).hexdigest()[:10]}"
