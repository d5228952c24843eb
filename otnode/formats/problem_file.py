"""otnode's own JSON problem file."""

from difflib import get_close_matches
from typing import Any

from otnode.errors import ProblemError
from otnode.formats.json_text import line_of
from otnode.formats.options import Options
from otnode.formats.text import FilePath, fault
from otnode.problem import Problem
from otnode.wording import some_of


def read_problem_file(document: Any, text: str, path: FilePath, options: Options) -> Problem:
    if not isinstance(document, dict):
        raise fault(path, None, "a problem file is a JSON object with 'nodes' and 'arcs'")
    if "status" in document and "flows" in document:
        raise fault(path, None, "this is a result, not a problem")
    if "relays" in document:
        raise fault(path, line_of(["relays"], text), "unknown key 'relays'; give the flag --relays")
    if "nodes" not in document and not get_close_matches("nodes", document):
        keys = some_of(list(document), quoted=True) or "none"
        cause = f"a problem file has the keys 'nodes' and 'arcs', but this has {keys}"
        raise fault(path, None, f"{cause}; `otnode generate line 2` prints an example")
    try:
        return Problem(**document | options.of_problem())
    except ProblemError as error:
        if error.location == ("edges",):
            raise fault(
                path, line_of(error.location, text), "unknown key 'edges'; did you mean 'arcs'?"
            ) from None
        raise fault(path, line_of(error.location, text), str(error)) from None
