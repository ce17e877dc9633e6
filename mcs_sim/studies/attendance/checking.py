"""The log beside simulations of what was fitted to it, and what a user should know of the gaps."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
import pandas as pd
import simpy

from mcs_sim.record.fit_result import FIGURES
from mcs_sim.record.log import Discard, Log
from mcs_sim.record.metrics import Scorer
from mcs_sim.scenario.settings import Scenario
from mcs_sim.simulation.attendance import Attendance
from mcs_sim.simulation.clock import Clock
from mcs_sim.sources.bookings import DAY, Bookings
from mcs_sim.sources.population import build_population
from mcs_sim.studies.attendance.figures import RANKS, Figures, slots_a_day
from mcs_sim.studies.attendance.model import Model

Measured: TypeAlias = "pd.Series[float]"

_ONE_KIND = "The model has one kind of streak, not a mix of short and long ones."
_CAUSES = {
    "correlation": "The model has streaks, but no turns such as one day on and one day off.",
    **dict.fromkeys(["absence", "long_absence", "leave"], _ONE_KIND),
    "lapsed": "A worker counts as having quit only once it is no longer booked. If these had "
    "quit, remove their last rows.",
    "habit": "In the model streaks fade fast, and no worker has hours or weekdays of its own.",
    "trend": "The model has no trend. For today's rates, fit only the latest rows.",
}


def compared(log: Bookings, model: Model, ran: Measured) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table of figures, and the curves for the picture. `ran` has the scenario's figures."""
    figures, rng, booked = Figures(log), np.random.default_rng(2), np.bincount(log.slot)
    found, drawn = [], []
    for _ in range(int(np.clip(5_000_000 // len(log.slot), 5, 40))):
        found.append(figures.of(came := model.simulated(log, model.turnouts(booked, rng), rng)))
        drawn.append(figures.curves(came))
    simulated = pd.DataFrame(found)
    table = pd.DataFrame(
        {
            "log": pd.Series(figures.of(log.came)),
            "fitted": simulated.mean(),
            "low": simulated.min(),
            "high": simulated.max(),
            "scenario": ran,
        }
    )
    slack = pd.Series({name: figure.slack for name, figure in FIGURES.items()})
    is_far = (table["log"] - table["fitted"]).abs() > slack
    table["missed"] = is_far & ~table["log"].between(table["low"], table["high"])
    curves = []
    for name, logged in figures.curves(log.came).items():
        own = np.array([each[name] for each in drawn])
        band = {"source": "fitted", "mean": own.mean(0), "low": own.min(0), "high": own.max(0)}
        for line in ({"source": "the log", "mean": logged}, band):
            curves.append(pd.DataFrame({"curve": name, "rank": RANKS, **line}))
    return table.rename_axis("figure").reset_index(), pd.concat(curves, ignore_index=True)


def in_runs(scenario: Scenario) -> Measured:
    bookings = scenario.market.workers * scenario.time.epochs * scenario.time.slots_per_epoch
    seeds = np.clip(30_000 // bookings, 4, 16)  # a small run's figures are mostly luck
    runs = (_run(scenario.with_values({"seed": seed + 1})) for seed in range(seeds))
    found = [Figures(run).of(run.came) for run in runs if len(run.came)]
    return pd.DataFrame(found, columns=list(FIGURES)).mean()


def _run(scenario: Scenario) -> Bookings:
    """The attendance of a run, which no policy changes. Whoever is in the pool counts as booked."""
    population = build_population(scenario.with_values({"market.tasks": 1}))
    attendance = Attendance(population, scenario.seed, {}, Log(Scorer(), Discard()))
    market, lots = population.market, []
    for slot in Clock(simpy.Environment(), scenario.time).slots:
        slot.settings = scenario
        drawn = attendance.draw_lots(slot, market.workers, market.tasks, np.zeros(0))
        lots.append((drawn.in_pool, attendance.present))
    in_pool, present = np.transpose(lots, (1, 2, 0))
    clock = population.calendar(scenario).astype(np.int64)
    worker, number = np.nonzero(in_pool)
    return Bookings(worker, number, present[in_pool], list(market.workers.id), clock)


def misses(log: Bookings, table: pd.DataFrame) -> Iterator[str]:
    # The log's correlation may be of bookings further apart than the scenario's.
    headlines = ["mean", "p5"] + ["correlation"] * (Figures(log).gap == 1)
    booked = np.bincount(log.slot)
    for row in table.to_dict("records"):
        label, form, slack = FIGURES[name := row["figure"]]
        said = f"Not captured: {label} is {row['log']:{form}} in the log, and"
        if row["missed"]:
            yield f"{said} {row['fitted']:{form}} as fitted. {_CAUSES.get(name, '')}".rstrip()
        elif name in headlines and abs(row["scenario"] - row["log"]) > 1.5 * slack:
            is_thin = name == "p5" and booked.min() < booked.max() / 2
            yield f"{said} {row['scenario']:{form}} in runs of the scenario. " + (
                "The log's slots differ in size, and a small one is more often bad by luck alone."
                if is_thin and row["scenario"] > row["log"]
                else "In a log like this, luck moves that figure much."
            )


def doubts(log: Bookings, model: Model) -> Iterator[str]:
    """What the log is too short or too thin to tell."""
    slots, days, figures = len(log.clock), np.ptp(log.clock) // DAY + 1, Figures(log)
    if not np.ptp(log.came.astype(np.int8)):
        yield (
            f"{'Every' if log.came[0] else 'No'} booked worker showed up, so the log cannot tell "
            "how workers or slots differ. If it leaves out the other rows, add them."
        )
        return
    if (margin := 2 * np.sqrt(model.mean * (1 - model.mean) / len(log.slot))) > 0.02:
        yield f"Too few bookings to tell the mean to within {100 * margin:.0f} points."
    if (spells := slots // model.swing_slots) < 60:
        yield (
            f"Too short to tell how often bad slots come: {slots:,} slots would easily miss a "
            f"kind that takes up {1 - 0.05 ** (1 / spells):.0%} of them."
        )
    if (typical := np.median(np.bincount(log.slot))) < 20:
        yield f"Too few bookings in a slot, about {typical:.0f}, to tell a mild bad slot from luck."
    if (typical := np.median(np.bincount(log.worker))) < 20:
        yield (
            f"Too few bookings of a worker, about {typical:.0f}, to tell its own chance. The "
            "chances are shrunk towards the mean, and only the pool's mix of them is to be trusted."
        )
    if len(figures.successive) < 400 or figures.gap > 1:
        yield "Too few workers are booked in successive slots to tell well how long absences last."
    if figures.gap > 1:
        yield f"So the log's correlation is of bookings about {figures.gap:.1f} slots apart."
    if days < 3 and slots_a_day(log.clock) > 1:
        yield "Too short to tell whether the hour matters, which takes three days."
    if days < 21:
        yield "Too short to tell well whether the weekday matters, which takes three weeks."
