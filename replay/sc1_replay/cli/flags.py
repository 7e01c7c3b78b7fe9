"""How a flag is declared and parsed."""

from collections.abc import Callable
from typing import Any, TypeVar

from typer import Option

from sc1_replay.common.errors import InputError

Value = TypeVar("Value")


def flag(
    name: str, metavar: str | None, heading: str | None, meaning: str, default: bool | str = True
) -> Any:
    """An option for an Annotated parameter. `default` is what --help shows, where that is not the value."""
    return Option(name, metavar=metavar, rich_help_panel=heading, help=meaning, show_default=default)


def parsed(name: str, parse: Callable[[str], Value], text: str) -> Value:
    """Parse an option's value, so that a complaint names the option."""
    try:
        return parse(text)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
