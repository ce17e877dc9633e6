"""A result in Jupyter."""

import pandas as pd

from mcs_sim.record.cards import card
from mcs_sim.views.forms.tables import headline_tables
from mcs_sim.views.pages.content import Page


def html(page: Page) -> str:
    cards = (
        card(table.title, pd.DataFrame(table.rows, columns=table.headers), [table.note])
        for table in headline_tables(page)
    )
    return "".join([card(page.answer), *cards, card("", notes=[page.method, *page.notes])])
