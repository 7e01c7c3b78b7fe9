"""How every sc1-replay command shows its help and meets a stray argument."""

from collections import defaultdict
from typing import Any

from typer.core import TyperCommand

from sc1_messages.settings import SETTINGS
from sc1_messages.text import excerpt
from sc1_service.commands import PRESET

_SETTINGS = {row.key for row in (*SETTINGS, PRESET)}


# Contexts and formatters are Any: their classes are click's or typer's own, by typer's version.
class ReplayCommand(TyperCommand):
    allow_extra_args = True

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """The flags under their headings, which typer's plain help leaves out."""
        sections: dict[str, list[tuple[str, str]]] = defaultdict(list)
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                sections[_heading(parameter)].append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)

    def invoke(self, ctx: Any) -> Any:
        if ctx.args:
            takes_nav = any("--nav" in parameter.opts for parameter in self.params)
            remedy = (
                "put a flag before each file, as in --nav A --nav B"
                if takes_nav
                else "put its flag before it, or quote a name that has spaces"
            )
            ctx.fail(f"{excerpt(ctx.args[0])} belongs to no flag: {remedy}.")
        return super().invoke(ctx)


def _heading(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return "Arguments"
    heading: str | None = getattr(parameter, "rich_help_panel", None)
    return heading or ("Settings" if parameter.name in _SETTINGS else "Options")
