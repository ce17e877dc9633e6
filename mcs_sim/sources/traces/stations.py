"""The places of a bike-share system's stations, for trips that give only the stations' ids."""

from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mcs_sim.errors import InputError
from mcs_sim.model.market import Floats
from mcs_sim.scenario.inputs import Trace
from mcs_sim.sources.files import File
from mcs_sim.sources.formats.cells import NumberReader, ids
from mcs_sim.sources.formats.layout import UnknownLayoutError
from mcs_sim.sources.formats.reader import open_table
from mcs_sim.sources.formats.table import Batch, EmptyFileError, Table
from mcs_sim.sources.traces.layouts import STATIONS


class Stations:
    """Looks for tables of stations among a trace's files, once a trip needs them."""

    def __init__(self, files: list[File], settings: Trace) -> None:
        self._files, self._decimal = files, settings.decimal
        self.sources: list[File] = []

    @staticmethod
    def table_in(file: File) -> Table | None:
        try:
            return open_table(file, [STATIONS])
        except (UnknownLayoutError, EmptyFileError):
            return None

    def places(self, batch: Batch) -> dict[str, Floats]:
        """Both ends of each trip, with NaN for a station that is not listed."""
        names, degrees = self._listed
        if not self.sources:
            raise InputError(
                f"{batch.place} has stations' ids but no coordinates. Put the operator's table of "
                "stations (id, name, latitude, longitude) in a folder with it, and give the folder."
            )
        places = {}
        for column, prefix in (("start_station", ""), ("end_station", "end_")):
            found = pc.index_in(ids(batch, column), names, skip_nulls=True).fill_null(len(names))
            places[f"{prefix}latitude"], places[f"{prefix}longitude"] = degrees[np.asarray(found)].T
        return places

    @cached_property
    def _listed(self) -> tuple[pa.Array, Floats]:
        names, degrees = [], []
        for file in self._files:
            if (table := self.table_in(file)) is None:
                continue
            self.sources.append(file)
            numbers = NumberReader(self._decimal, "market.trace.decimal")
            for batch in table.batches():
                read = numbers.read(batch, ["latitude", "longitude"])
                names += ids(batch, "station").to_pylist()
                degrees.append(np.column_stack([read["latitude"], read["longitude"]]))
        return pa.array(names, pa.string()), np.vstack([*degrees, [np.nan, np.nan]])
