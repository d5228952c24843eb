"""otnode's own JSON problem file."""

from typing import Any

from otnode.errors import ProblemError
from otnode.formats.json_text import line_of
from otnode.formats.text import FilePath, fault
from otnode.problem import Problem


def read_problem_file(document: Any, text: str, path: FilePath, relays: bool = False) -> Problem:
    if not isinstance(document, dict):
        raise fault(path, None, "a problem file is a JSON object with 'nodes' and 'arcs'")
    if "status" in document and "flows" in document:
        raise fault(path, None, "this is a result, not a problem")
    if "relays" in document:
        raise fault(path, line_of(["relays"], text), "unknown key 'relays'; give the flag --relays")
    try:
        return Problem(**document, relays=relays)
    except ProblemError as error:
        if error.location == ("edges",):
            raise fault(
                path, line_of(error.location, text), "unknown key 'edges'; did you mean 'arcs'?"
            ) from None
        raise fault(path, line_of(error.location, text), str(error)) from None
