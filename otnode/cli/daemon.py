"""`node`: one daemon. Its flags are in `node_flags`, and this gives Typer the same table."""

import inspect
from typing import Annotated, Any, Literal

import typer

from otnode.cli import node_process
from otnode.cli.node_flags import FLAGS, Flag, misuse


def node(more_peers: list[str] | None = None, **flags: Any) -> None:
    """Run one node until it is told to leave. A flag beats a variable, and a variable beats the file.

    Example: `otnode node --id b --listen 127.0.0.1:7002 --supply -2 --peer 127.0.0.1:7001`
    """
    values = {key: value for key, value in flags.items() if value not in (None, []) and value is not False}
    if more_peers and "peers" not in values:
        raise typer.BadParameter(f"unexpected {more_peers[0]!r}; a config file goes after --config")
    if mistake := misuse(values):
        raise typer.BadParameter(mistake)
    if more_peers:
        values["peers"] = [*values["peers"], *more_peers]
    node_process.run_node(values)


def _annotation(flag: Flag) -> Any:
    kind: Any = (
        Literal[flag.kind] if isinstance(flag.kind, tuple) else list[str] if flag.kind is list else flag.kind
    )
    option = typer.Option(
        flag.name,
        envvar=flag.variables,
        help=flag.help,
        rich_help_panel=flag.panel,
        metavar=flag.placeholder,
        show_default=False,
    )
    return Annotated[kind | None, option]


node.__annotations__ = {
    "more_peers": Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")],
    **{flag.key: _annotation(flag) for flag in FLAGS},
}
node.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in node.__annotations__.items()
    ]
)
