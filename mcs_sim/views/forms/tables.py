"""The tables of a description, for the forms that are text."""

from collections.abc import Iterator, Sequence

from mcs_sim.errors import InputError, suggest
from mcs_sim.views.pages.content import Key, Measure, Page, Section, Table, Term


def tables_of(page: Page) -> list[Table]:
    return [table for section in page.sections for table in section.tables if table.rows]


def headline_tables(page: Page, metrics: Sequence[str] | None = None) -> list[Table]:
    """As `tables_of`, but with the headlines, or else these metrics, side by side."""
    if metrics is not None:
        known = [each.name for own in page.sections if own.headlines for each in own.metrics]
        if not metrics or not known:
            raise InputError("Name at least one metric, and only for a comparison or a sweep.")
        metrics = [metrics] if isinstance(metrics, str) else metrics
        for name in (name for name in metrics if name not in known):
            raise InputError(f"No run has the metric '{name}'. {suggest(name, known)}")
    tables: list[Table] = []
    for section in page.sections:
        if section.headlines:
            tables += _side_by_side(
                section, list(map(section.measure, metrics or section.headlines))
            )
        tables += (own for own in section.tables if not (own.of_points and section.headlines))
    return [table for table in tables if table.rows]


def _side_by_side(section: Section, measures: list[Measure]) -> Iterator[Table]:
    keys = section.keys
    headers: list[str] = [Term(key.name, key.label) for key in keys]
    headers += (Term(measure.name, measure.label) for measure in measures)
    labelled: list[Key | Measure] = [*keys, *measures]
    units = "; ".join(each.axis for each in labelled if each.axis != each.label)
    names = [[Term(key.values[at], key.short[at]) for at in key.at] for key in keys]

    def table(title: str, columns: list[Measure]) -> Table:
        rows = list(map(list, zip(*names, *(column.text for column in columns), strict=True)))
        return Table(title, headers, rows, len(keys), units and f"{units}.")

    yield table("", measures)
    differences = [measure.difference for measure in measures if measure.difference]
    if len(differences) == len(measures):
        yield table(f"{differences[0].label}, paired by seed", differences)
