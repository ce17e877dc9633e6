"""Finding the files that a market reads."""

from pathlib import Path

from mcs_sim.scenario.settings import Scenario
from mcs_sim.sources.chicago import trace_files


def input_files(scenario: Scenario) -> list[Path]:
    market = scenario.market
    names: list[Path | str | None] = []
    if market.source == "tables":
        names = [market.tables.tasks, market.tables.workers, market.tables.pairs]
    elif market.source == "trace" and market.trace.path:
        names = [*trace_files(market.trace.path)[0], market.trace.boundaries]
    return [Path(name) for name in names if name]
