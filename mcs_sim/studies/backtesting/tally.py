"""Summing one run's promises and forecasts slot by slot, in the process that made the run."""

from typing import Any

import numpy as np
import pandas as pd

from mcs_sim.model.market import Floats
from mcs_sim.record.folder import Run
from mcs_sim.scenario.dropout import assumed_prob
from mcs_sim.scenario.schedule import Schedule
from mcs_sim.scenario.settings import Scenario, follows_the_trace
from mcs_sim.sources.population import build_population
from mcs_sim.views.replay.timeline import Timeline

BAND_EDGES = (0, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 1)
"""Of promised risk, in the reliability diagram. A band holds its lower edge."""
_SUMS = ["teams", "risk", "fell_short", "promise_brier"]


def tally(scenario: Scenario, run: Run) -> dict[str, Any]:
    """Columns with an entry for each slot, and for each band of risk in each slot.

    `scenario` is the study's, since a run's own holds no DataFrame and no code.
    """
    timeline, per_epoch = Timeline(run), scenario.time.slots_per_epoch
    slots = run.table("slots")[["sw", "completion"]].rename_axis("number")
    slots["open"] = [timeline.is_open(number).sum() for number in slots.index]
    promises = run.table("promises").assign(
        number=lambda rows: rows["epoch"] * per_epoch + rows["slot"],
        band=lambda rows: np.digitize(rows["risk"], BAND_EDGES[1:-1]),
        promise_brier=lambda rows: (rows["risk"] - rows["fell_short"]) ** 2,
        teams=1,
    )
    bands = promises.groupby(["number", "band"])[_SUMS].sum()
    slots[_SUMS] = bands.groupby("number").sum().reindex(slots.index, fill_value=0)

    def by_slot(table: str, column: str) -> Floats:
        rows = run.table(table).set_index(["epoch", "slot", "worker"])[column]
        return rows.unstack()[timeline.workers["worker"]].to_numpy(float)

    usual = timeline.workers["arrival_prob"].to_numpy()
    chances = {"pi_brier": usual}
    if run.manifest["scenario"]["forecast"]["model"] == "constant":
        settings = map(Schedule(scenario).at, range(0, len(slots), per_epoch))
        assumed = [assumed_prob(usual, own.dropout) for own in settings]
        chances["presence_brier"] = np.repeat(assumed, per_epoch, axis=0)
    else:
        chances["presence_brier"] = by_slot("forecasts", "chance")
    periods = None
    if follows_the_trace(scenario):
        # A run's tables begin at the start, so the history has to come from the trace again.
        built = build_population(scenario.with_values({"seed": run.scenario.seed})).built
        past, starts = (
            pd.DataFrame(built.history),
            pd.DatetimeIndex(np.asarray(built.period_starts)),
        )
        clock, periods = run.table("calendar")["clock"], len(starts) - len(past)
        hourly = past.groupby(starts.hour[: len(past)]).mean().reindex(clock.dt.hour).to_numpy()
        chances["hourly_brier"] = np.where(np.isnan(hourly), usual, hourly)
        slots["hour"], slots["hour_is_known"] = clock.dt.hour, ~np.isnan(hourly[:, 0])
        # An epoch's slots share their teams, so all go with the day on which it begins.
        slots["day"] = (
            (clock - clock[0]).dt.days.groupby(slots.index // per_epoch).transform("first")
        )
    present = by_slot("presence", "present")
    for name, chance in chances.items():
        slots[name] = np.square(chance - present).mean(axis=1)
    # Once the trace starts over, a forecast has seen the answers.
    return {
        "slots": slots[:periods].fillna({"completion": 0}).reset_index().to_dict("list"),
        "bands": bands.reset_index().to_dict("list"),
        "periods": periods,
    }
