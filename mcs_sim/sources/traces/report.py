"""What was understood of a trace, even of one too thin for a market."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mcs_sim.scenario.loading import load_scenario
from mcs_sim.scenario.settings import Scenario
from mcs_sim.sources.traces.problems import usable_among
from mcs_sim.sources.traces.reading import read_trace
from mcs_sim.sources.traces.region import region_name

_QUANTILES = {"min": 0, "q1": 0.25, "median": 0.5, "q3": 0.75, "max": 1}
_BUSIEST_IN_SUMMARY = 5


@dataclass(frozen=True)
class TraceReport:
    summary: dict[str, Any]  # what `mcs-sim trace --json` prints
    vehicles: pd.DataFrame  # vehicle, trips, trips_in_region, arrival_prob
    dropped: pd.DataFrame  # reason, rows
    busiest: pd.DataFrame  # area or box, trips


def trace(
    path: str | os.PathLike[str] | pd.DataFrame, values: Mapping[str, Any] | None = None
) -> TraceReport:
    """Report what a trace holds. A trace is a record of real trips or GPS points.

    The result has a `summary`, and the DataFrames `vehicles`, `dropped` (the rows that gave no
    trip, by reason) and `busiest` (the places with the most trips).

    Args:
        path: A file, a folder, a glob or a DataFrame.
        values: Scenario keys that say how to read it, as in `{"market.trace.period": "6h"}`.

    Examples:
        >>> import pandas as pd
        >>> times = pd.date_range("2024-05-01 08:00", periods=4, freq="min")
        >>> points = pd.DataFrame(
        ...     {"vehicle": "a", "time": times, "lat": [52.50, 52.51, 52.52, 52.53], "lon": 13.4}
        ... )
        >>> summary = mcs_sim.trace(points).summary
        >>> summary["rows"], summary["vehicles"], summary["trips"]
        (4, 1, 1)
    """
    values = {**(values or {}), "market.trace.path": path}
    settings = load_scenario(Scenario(), values).market.trace
    reading = read_trace(settings)
    scan = reading.scan
    vehicles, busiest = reading.vehicles.reset_index(drop=True), scan.busiest.table()
    times = [str(np.datetime64(time, "s")) for time in reading.presence.span or ()]
    spread = {name: float(vehicles["arrival_prob"].quantile(q)) for name, q in _QUANTILES.items()}
    region = {
        "name": region_name(settings),
        "trips": int(vehicles["trips_in_region"].sum()),
        "vehicles": int((vehicles["trips_in_region"] > 0).sum()),
        "usable": len(usable_among(vehicles, settings)),
    }
    notes = reading.notes
    if reading.presence.periods == 1:
        notes.append("A market needs two periods or more. Shorten market.trace.period.")
    summary = {
        "layout": ", ".join(scan.layouts),
        "kind": scan.verdict.kind,
        "columns": {name: dict(headers) for name, headers in scan.layouts.items()},
        "files": len(scan.files),
        "rows": scan.rows,
        "vehicles": len(vehicles),
        "trips": int(vehicles["trips"].sum()),
        "first": min(times, default=None),
        "last": max(times, default=None),
        "dropped": scan.dropped,
        "period": settings.period,
        "periods": reading.presence.periods,
        "arrival_prob": spread if len(vehicles) else None,
        "region": None if reading.local.lacks_region or not vehicles["trips"].any() else region,
        "busiest": busiest.head(_BUSIEST_IN_SUMMARY).to_dict("records"),
        "notes": notes,
    }
    dropped = pd.DataFrame(list(scan.dropped.items()), columns=["reason", "rows"])
    return TraceReport(summary, vehicles, dropped, busiest)
