"""Help pages in sections.

Typer groups by `rich_help_panel` only in its boxed style, which cuts long words short and wraps the
paths in errors. These classes give the plain style the same sections.
"""

from typing import Any

from typer.core import TyperCommand, TyperGroup

SCENARIO = "Changing the scenario"
RUNNING = "Running"
OUTPUT = "Output"
_SECTIONS = ("Arguments", "Options", SCENARIO, RUNNING, OUTPUT)


class CommandPage(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in _SECTIONS}
        for parameter in self.get_params(ctx):
            usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
            if row := parameter.get_help_record(ctx):
                sections[getattr(parameter, "rich_help_panel", None) or usual].append(row)
        _write(sections, formatter)


class FrontPage(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        width = max(map(len, self.commands))
        for name, command in self.commands.items():
            row = name.ljust(width), (command.help or "").partition("\n")[0]
            sections.setdefault(vars(command)["rich_help_panel"], []).append(row)
        _write(sections, formatter)


def _write(sections: dict[str, list[tuple[str, str]]], formatter: Any) -> None:
    for title, rows in sections.items():
        if rows:
            with formatter.section(title):
                formatter.write_dl(rows, col_max=22)
