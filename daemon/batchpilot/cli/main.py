"""The `batchpilot` command. Each verb is loaded only when called, so that the daemon never loads a solver."""

from importlib import import_module

import click

from batchpilot.model.base import InputError
from batchpilot.model.problem import NoPlan
from batchpilot.version import VERSION

BAD_INPUT, NO_PLAN = 2, 3

# Module, and the verbs it defines as click commands of the same name.
_MODULES = {
    "demo": ["demo"],
    "init": ["init"],
    "check": ["check"],
    "convert": ["convert"],
    "plan": ["plan"],
    "export": ["export"],
    "simulate": ["simulate"],
    "run": ["run"],
    "database": ["status", "history", "replay", "backup"],
    "trace": ["trace"],
    "watch": ["watch"],
    "listen": ["listen"],
    "commands": [
        *("order", "delivery", "maintenance", "replan", "pin", "unpin"),
        *("pause", "resume", "report", "what-if", "explain"),
    ],
}
_VERBS = {verb: module for module, verbs in _MODULES.items() for verb in verbs}


class _Verbs(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_VERBS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _VERBS:
            return None
        module = import_module(f"batchpilot.cli.{_VERBS[cmd_name]}")
        command: click.Command = getattr(module, cmd_name.replace("-", "_"))
        return command

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except (InputError, NoPlan) as error:
            click.echo(str(error), err=True)
            ctx.exit(NO_PLAN if isinstance(error, NoPlan) else BAD_INPUT)


def _show_version(ctx: click.Context, _: click.Parameter, wanted: bool) -> None:
    if wanted:
        from batchpilot.planning.lots.kernel.memory import COMPILED

        note = "" if COMPILED else " (slow: the placer is not compiled; install again with a C compiler)"
        click.echo(f"{ctx.find_root().info_name}, version {VERSION}{note}")
        ctx.exit()


@click.group(cls=_Verbs, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version and exit.",
)
def main() -> None:
    """Plan a batch plant, and keep its schedule true while it runs."""
