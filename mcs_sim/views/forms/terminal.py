"""A result in the terminal. Its notes go to standard error, so they are not here."""

from rich.console import Group, RenderableType

from mcs_sim.views.forms.tables import tables_of
from mcs_sim.views.pages.content import Page
from mcs_sim.views.text import plain, table


def summary(page: Page) -> RenderableType:
    """The tables, and how to read them."""
    parts: list[RenderableType] = []
    for own in tables_of(page):
        parts += [plain(own.title, "bold")] * bool(own.title)
        parts.append(table(own.headers, own.rows, own.number_columns()))
        parts += [plain(own.note)] * bool(own.note)
    return Group(*parts, *[plain(page.method)] * bool(parts))
