"""`generate` and `keygen`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from otnode.cli.options import Json
from otnode.errors import InputError, enough_memory


def generate(
    shape: Annotated[
        Literal["line", "ring", "star", "complete", "grid", "bipartite"],
        typer.Argument(metavar="SHAPE", help="line, ring, star, complete, grid or bipartite."),
    ],
    size: Annotated[
        int, typer.Argument(metavar="N", help="Nodes. A grid is N by N; a bipartite graph has N a side.")
    ],
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same problem.")] = 0,
    unit_costs: Annotated[bool, typer.Option("--unit-costs", help="Make every arc cost 1.")] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Save it as .json.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", hidden=True)] = False,
) -> None:
    """Print a test problem as JSON.

    Example: `otnode generate grid 10 --seed 1 > grid.json`
    """
    from otnode import examples
    from otnode.formats import writing

    with enough_memory("making the problem"):
        text = writing.problem_json(examples.generate(shape, size, seed, unit_costs=unit_costs))
    if output:
        writing.check_output_path(output, [".json"])
        writing.write_atomically(output, text)
    else:
        print(text.rstrip("\n"))


def keygen(
    file: Annotated[
        Path, typer.Argument(metavar="[FILE]", help="Where to keep the pair, readable only by you.")
    ] = Path("otnode.key"),
    show: Annotated[bool, typer.Option("--show", help="Print the public key of an existing file.")] = False,
    as_json: Json = False,
) -> None:
    """Make a key pair for a node, a monitor or an operator, and print its public key.

    Example: `otnode keygen pump-3.key`
    """
    from otnode.cli.printing import note, print_json, say
    from otnode.daemon.keys import ensure_key, load_key

    if not show and file.exists():
        raise InputError(f"{file} exists, and a key is never overwritten; --show prints its public key")
    public = (load_key(file) if show else ensure_key(file)).public
    if not show:
        note(f"The secret key is in {file}. Its public key, for peer lists, is:")
    print_json({"public": public, "file": str(file)}) if as_json else say(public)
