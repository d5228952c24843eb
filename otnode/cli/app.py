"""The commands and their help. Each imports what it needs only when it runs."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperArgument, TyperCommand, TyperGroup

import otnode
from otnode.cli import checking, converting, daemon, demo, deploy, monitor, operating, solving, tools
from otnode.cli.options import with_groups_spread


def _without_type_names(parameters: list[Any]) -> list[Any]:
    """Typer's help shows `<bool>` beside a switch and `<str>` beside an argument, as if to be typed."""
    for parameter in parameters:
        # So too `[x>=0.01]`. A value out of range is still refused, with the range.
        parameter._get_number_range_help_str = lambda: None
        if isinstance(parameter, TyperArgument) or parameter.is_flag:
            parameter.display_type_rich = lambda ctx: None
    return parameters


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _without_type_names(super().get_params(ctx))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except typer.BadParameter as error:
            # Typer passes on the prefix that pydantic gives to a bad choice.
            error.message = error.message.removeprefix("Value error, ")
            raise

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """Typer would put brackets and braces of its own around each placeholder."""
        shown = (p for p in self.params if isinstance(p, TyperArgument) and not p.hidden)
        return [*(str(argument.metavar or argument.name) for argument in shown), "[OPTIONS]"]


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _without_type_names(super().get_params(ctx))


app = typer.Typer(
    cls=_Group,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)
COMMANDS: dict[str, list[Callable[..., None]]] = {
    "Solve a problem": [solving.run, solving.solve, checking.check, converting.convert, tools.generate],
    "Run a network": [daemon.node, monitor.monitor, deploy.deploy, tools.keygen, demo.demo],
    "Operate it": [
        operating.status,
        operating.watch,
        operating.set_,
        operating.leave,
        operating.forget,
        operating.unlink,
    ],
}
for panel, commands in COMMANDS.items():
    for command in commands:
        # A docstring ends with its example, which closes the help, below the flags.
        about, marker, example = (inspect.getdoc(command) or "").partition("Example:")
        name = command.__name__.rstrip("_")
        app.command(name, cls=_Command, help=about.strip(), epilog=marker + example, rich_help_panel=panel)(
            with_groups_spread(command)
        )


def _show_version(asked: bool) -> None:
    if asked:
        print(f"otnode {otnode.__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Optimal transport and min-cost flow, solved by the nodes of the network themselves.

    Start with `otnode run`.
    """
