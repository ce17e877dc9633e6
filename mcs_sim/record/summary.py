"""A run's summary as rows of words, for the terminal and for Jupyter."""

from collections.abc import Mapping

from mcs_sim.record.absence import ADDED, EITHER, ORDINARY, absent_by_kind
from mcs_sim.record.by_slot import Record
from mcs_sim.record.wording import MEANINGS, figure

_PARTS = {
    ORDINARY: "of which ordinary absence: away in any case",
    ADDED: "of which added by the dropout settings",
    EITHER: "of which hit by dropout, and perhaps not in the trace either",
}


def summary_rows(run: Record, metrics: Mapping[str, float | None]) -> list[tuple[str, str, str]]:
    """Each metric's name, value and meaning. Below `absent` come its parts, which have no name."""
    rows = []
    for name, value in metrics.items():
        rows.append((name, figure(value), MEANINGS.get(name, "")))
        if name == "absent" and value:
            rows += [("", figure(part), _PARTS[kind]) for kind, part in absent_by_kind(run).items()]
    return rows
