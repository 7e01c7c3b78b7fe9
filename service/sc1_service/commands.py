"""What both command lines share: the app, its error handling, and the groups of flags."""

import functools
import inspect
import os
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

from sc1_messages import PRESETS, InvalidMessage, Sc1Error, Settings
from sc1_messages.codec import to_settings
from sc1_messages.settings import SETTINGS, Setting, in_flags
from sc1_messages.text import excerpt, printable
from sc1_service.realtime import Scheduling, parse_cpus

Command = Callable[..., None]

# No setting itself, but short for several.
PRESET = Setting(
    "",
    "receiver",
    "--receiver",
    str,
    "ideal",
    "Short for the flags of a pair of receivers: ideal, matched (one make) or mixed; other flags win",
)


def software_version() -> str:
    from importlib.metadata import version

    return version("sc1-node")


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"sc1-node {software_version()}")
        raise typer.Exit


VersionFlag = Annotated[
    bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
]


def make_app(help_text: str | None = None) -> typer.Typer:
    """An app. With a help text it is a group of commands, and has --version."""
    # Plain help: it is three times faster to show, and never treats users' text as markup.
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        no_args_is_help=help_text is not None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    if help_text is not None:

        @app.callback(help=help_text)
        def _root(version: VersionFlag = False) -> None:
            """Exists to carry the group's options."""

    return app


def run_app(app: typer.Typer) -> None:
    """Run an app, and turn the errors that users can mend into one line and a nonzero exit."""
    try:
        app()
    except BrokenPipeError:
        # The reader left, as `head` does. Python would complain again while it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (Sc1Error, OSError) as error:
        typer.echo(f"Error: {printable(str(error))}", err=True)
        sys.exit(1)


def option_group(name: str, build: Callable[..., object]) -> Callable[[Command], Command]:
    """A decorator that replaces a command's parameter `name` by the flags from which `build` makes it."""
    flags = inspect.signature(build).parameters

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_group(**values: Any) -> None:
            group = build(**{key: values.pop(key) for key in flags})
            command(**values, **{name: group})

        parameters = [
            parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
            for own in inspect.signature(command, eval_str=True).parameters.values()
            for parameter in (flags.values() if own.name == name else [own])
        ]
        vars(with_group)["__signature__"] = inspect.Signature(parameters)
        with_group.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return with_group

    return decorate


def settings_group(
    name: str, annotate: Callable[[Setting], object], build: Callable[[dict[str, Any]], object]
) -> Callable[[Command], Command]:
    """An `option_group` with a flag for each setting and for PRESET. `build` gets them by key, or None."""

    def gather(**values: Any) -> object:
        return build(values)

    vars(gather)["__signature__"] = inspect.Signature(
        [
            inspect.Parameter(row.key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotate(row))
            for row in (*SETTINGS, PRESET)
        ]
    )
    return option_group(name, gather)


def _flag(row: Setting) -> object:
    default = "none" if row.default is None else row.default
    option = typer.Option(row.flag, help=f"{row.meaning}.  [default: {default}]", show_default=False)
    return Annotated[row.value_type | None, option]


def settings_from_flags(values: dict[str, Any]) -> Settings:
    """Validate settings given by their keys, and name the flag if one is wrong. `receiver` names a preset."""
    groups: dict[str, dict[str, Any]] = {row.group: {} for row in SETTINGS}
    for row in SETTINGS:
        groups[row.group][row.key] = values.get(row.key)
    try:
        given = to_settings(groups)
    except InvalidMessage as error:
        raise InvalidMessage(in_flags(str(error))) from None
    if (name := values.get(PRESET.key)) is None:
        return given
    if not isinstance(name, str) or name not in PRESETS:
        raise InvalidMessage(f"{PRESET.flag} is {excerpt(name)}: it must be {' or '.join(PRESETS)}.")
    return PRESETS[name].overridden_by(given)


with_settings = settings_group("settings", _flag, settings_from_flags)


def _scheduling(
    realtime: Annotated[
        bool,
        typer.Option("--realtime", help="Use real-time scheduling and locked memory; needs the right to."),
    ] = False,
    cpu: Annotated[
        str | None, typer.Option(metavar="LIST", help="Run only on these CPUs, as in 3, 2,3 or 2-5.")
    ] = None,
) -> Scheduling:
    return Scheduling(realtime, parse_cpus(cpu))


with_realtime = option_group("scheduling", _scheduling)
