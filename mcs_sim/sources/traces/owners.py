"""Whose rows a table holds: ids that come from a file's name, and ids that are only the rows'."""

from pathlib import PurePath

from mcs_sim.errors import InputError
from mcs_sim.scenario.inputs import Trace
from mcs_sim.sources.files import File
from mcs_sim.sources.formats.layout import fold
from mcs_sim.sources.formats.table import Table
from mcs_sim.sources.traces.layouts import VAGUE_IDS, traits_of

_ROW_ID_SHARE = 0.9  # not all, since an export may repeat some rows


def own_id(file: File, table: Table, settings: Trace) -> str:
    """The vehicle's id, for a table that has no column for it."""
    traits = traits_of(table.match.layout)
    if settings.folder_per_vehicle or (traits.folder_per_vehicle and not settings.file_per_vehicle):
        folder = PurePath(str(file)).parent
        return (folder.parent if folder.name == "Trajectory" else folder).name  # as in GeoLife
    return file.stem.removeprefix(traits.id_prefix)


def has_vague_ids(table: Table, settings: Trace) -> bool:
    header = table.match.headers.get("vehicle", "")
    is_vague = fold(header) in VAGUE_IDS or "vehicle" in table.match.guessed
    return settings.columns.vehicle is None and is_vague


def refuse_row_ids(table: Table, rows: int, ids: int) -> None:
    """Under a header such as `id`, ids that do not repeat are the rows' and not the vehicles'."""
    if rows > 2 and ids >= _ROW_ID_SHARE * rows:
        others = ", ".join(header[:40] for header in table.match.unread[:30]) or "none"
        raise InputError(
            f"{table.place}: {'no' if ids == rows else 'hardly any'} id repeats in the column "
            f"'{table.match.headers['vehicle']}' ({ids:,} ids in {rows:,} rows), so it names rows "
            "and not vehicles. Name the vehicle's column in market.trace.columns.vehicle; the "
            f"other columns are: {others}. A trace without one cannot give workers."
        )
