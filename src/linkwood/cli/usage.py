"""Click's help and usage errors, in the command's own voice."""

import os
from collections.abc import Callable
from typing import Any

import click

from linkwood.cli.console import show
from linkwood.cli.flags import called, parameters_of
from linkwood.cli.output_options import SCALE_USAGE

#: What other tools call our flags, where the spelling would not suggest the right one.
_OTHER_NAMES = {
    **dict.fromkeys(("--linkage", "-l"), "--method"),
    **dict.fromkeys(("--distance", "--affinity"), "--metric"),
    **dict.fromkeys(("-n", "--k", "--n-clusters", "--n_clusters"), "--clusters"),
    **dict.fromkeys(("--threshold", "--cutoff", "--distance-threshold", "--cut"), "--height"),
    **dict.fromkeys(("--threads", "--jobs", "--cpus", "-j"), "--workers"),
    **dict.fromkeys(("--normalize", "--normalise"), "--standardize"),
    **dict.fromkeys(("--delimiter", "--sep"), "--separator"),
    **dict.fromkeys(("--min-cluster-size", "--min_cluster_size"), "--min-size"),
    "--method": "--algorithm",
    "-m": "--algorithm",
}


class _WithHelp(click.Command):
    """Prints its help as a result, so that a closed pipe ends it quietly."""

    def get_help_option(self, ctx: Any) -> Any:
        option: Any = super().get_help_option(ctx)
        option.callback = _show_help
        return option


def _show_help(ctx: Any, option: Any, asked: bool) -> None:
    if asked:
        show([ctx.get_help(), "\n"])
        ctx.exit()


class Command(_WithHelp):
    """A subcommand, made from a function whose annotations describe its flags."""

    def __init__(self, function: Callable[..., None]) -> None:
        super().__init__(
            function.__name__,
            callback=lambda **values: called(function, values),
            params=list(parameters_of(function)),
            help=function.__doc__,
        )

    def format_arguments(self, ctx: Any, formatter: Any) -> None:
        """They are the first section of `format_options`."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        parameters: list[Any] = self.params
        for parameter in parameters:
            section, metavar, text, _ = parameter.described
            names = [name for name in parameter.opts + parameter.secondary_opts if name[0] == "-"]
            sections.setdefault(section, []).append((f"{', '.join(names)} {metavar}".strip(), text))
        sections.setdefault("Options", []).append(("--help, -h", "Show this message and exit."))
        for section, rows in sections.items():
            with formatter.section(section):
                formatter.write_dl(rows)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        # Other tools have a --scale that takes no value. Here it would swallow the next word.
        scale = [*args, ""][args.index("--scale") + 1] if "--scale" in args else None
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            ours = {name for parameter in self.params for name in parameter.opts}
            if (meant := _OTHER_NAMES.get(error.option_name)) in ours:
                ctx.fail(f"there is no {error.option_name} here: use {meant}")
            raise
        except click.UsageError as error:
            if scale not in (None, "rows", "columns"):
                ctx.fail(SCALE_USAGE)
            parameter = getattr(error, "param", None)
            if parameter and parameter.name == "height" and "," in error.message:
                ctx.fail("--height takes one number, such as 2.5. For several cuts, use --heights")
            raise


class Group(_WithHelp, click.Group):
    def list_commands(self, ctx: Any) -> list[str]:
        return list(self.commands)  # In the order of their use, not of the alphabet.

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        if args[0] not in self.commands and os.path.isfile(args[0]):
            command = "cut" if args[0].endswith(".npz") else "cluster"
            ctx.fail(f"a command comes before the file, as in: linkwood {command} {args[0]}")
        return super().resolve_command(ctx, args)
