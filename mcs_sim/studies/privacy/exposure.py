"""What one whole run exposes: the budget that workers spend, and what their refusals give away."""

from typing import Any

import numpy as np
import pandas as pd

from mcs_sim.driving.results import Ingredients
from mcs_sim.driving.stepping import resolve, simulation_into
from mcs_sim.model.market import Ints
from mcs_sim.record.folder import Run
from mcs_sim.record.schema import EVENT_KINDS
from mcs_sim.scenario.settings import Scenario
from mcs_sim.studies.privacy.probes import USUAL_DRIFT, Target, across_epochs, attack_steady_intents


def privacy_spent(run: Run) -> pd.DataFrame:
    """How much privacy each worker gave up over a run, as ε: the higher, the more it revealed.

    A worker reports one entry for each task: willing or not. Each new draw of an entry spends that
    worker's `epsilon`, and the draws add up. `entry` is the most spent on any one entry, and
    `vector` the sum over all of them. If places are blurred, `place` is the ε a km that all the
    places which the worker told have spent together.

    Examples:
        Each of 8 entries is drawn once in each of 3 epochs:

        >>> small = mcs_sim.load_scenario("paper", {"market.tasks": 8, "market.workers": 40})
        >>> mcs_sim.privacy_spent(mcs_sim.run(small)).head(2).round(2)
          worker  epsilon  entry  vector
        0     w0     1.15   3.46   27.71
        1     w1     1.10   3.31   26.51
    """
    workers, pairs = run.table("workers").set_index("worker"), run.table("pairs")
    sent = run.table("messages").query("kind == 'report' and direction == 'up' and delivered")
    # A task is reported on at an epoch's start or when it opens, and with fresh reports after too.
    opens = pairs["task"].map(run.table("tasks").set_index("task")["opens"])
    first = (opens - pairs["epoch"] * run.scenario.time.slots_per_epoch).clip(lower=0)
    keys = ["epoch", "slot", "task", "worker"]
    said = pd.concat([pairs.assign(slot=first)[keys], run.table("reports")[keys]]).drop_duplicates()
    said = said.merge(sent[["epoch", "slot", "worker"]]).merge(pairs)
    by_entry = said.groupby(["worker", "task"])["intent"]
    # A persistent memo is drawn once for each value that the entry takes.
    draws = by_entry.nunique() if run.scenario.privacy.mode == "persistent" else by_entry.size()
    counts = draws.groupby("worker").agg(entry="max", vector="sum").reindex(workers.index)
    spent = workers[["epsilon"]].join(counts.mul(workers["epsilon"], axis=0).fillna(0))
    if (per_km := run.scenario.privacy.place_epsilon) is not None:
        spent["place"] = per_km * _places_told(run)
    return spent.reset_index()


def _places_told(run: Run) -> "pd.Series[int]":
    """For each worker, how many different places it has told, counting both ends of a trip."""
    per_epoch, lag = run.scenario.time.slots_per_epoch, run.scenario.market.mobility == "trace"
    replies, places = run.table("messages", direction="up", delivered=True), run.table("places")
    replies["number"], places["number"] = (
        rows["epoch"] * per_epoch + rows["slot"] for rows in (replies, places)
    )
    replies["number"] -= lag & (replies["stage"] == "offline")
    heard = places.merge(replies[["number", "worker"]].drop_duplicates())
    # Each began at a place that it had told: its first, unless a trace's history gave another.
    first = places.query("number == 0 and known_x == told_x")
    told = pd.concat([first, heard]).set_index("worker")
    ends = (
        told[[f"told_{end}x", f"told_{end}y"]].set_axis(["x", "y"], axis=1) for end in ("", "end_")
    )
    counts = pd.concat(ends).reset_index().drop_duplicates().groupby("worker").size()
    return counts.reindex(places["worker"].unique(), fill_value=0)


class _Eavesdropper:
    """A sink that keeps what the platform learns in a run's first epoch."""

    def __init__(self, target: Target) -> None:
        pairs = target.population.market.pairs
        self.belief = target.belief()
        self.answered, self.refused = np.zeros((2, len(pairs)), dtype=np.int64)
        self._workers = len(target.population.market.workers)
        self._keys = pairs.task * self._workers + pairs.worker

    def info(self, event: str, **columns: Any) -> None:
        if event in ("pairs", "reports"):
            self.belief.see_report(columns["reported"])
        elif event == "events" and columns["detail"] is None:
            self._tally(self.refused, columns, columns["kind"] == EVENT_KINDS.index("refuse"))
        elif (
            event == "messages"
            and columns["kind"] in ("check-in", "offer")
            and columns["direction"] == "up"
        ):
            self._tally(self.answered, columns, columns["delivered"])

    def _tally(self, counts: Ints, columns: dict[str, Any], rows: Any) -> None:
        keys = columns["task"][rows] * self._workers + columns["worker"][rows]
        np.add.at(counts, np.searchsorted(self._keys, keys), 1)


def through_refusals(target: Target) -> dict[str, float]:
    """The Bayes attack on the first epoch's reports, without and with the answers to offers."""
    refusal = target.scenario.dropout.refusal or 1.0
    brief = target.scenario.with_values({"dropout.refusal": refusal, "time.epochs": 1})
    scenario, policy = resolve(brief, None)
    heard, intent = _Eavesdropper(target), target.population.intent
    simulation_into(heard, Ingredients(scenario, target.population, {}), policy).finish()
    before = heard.belief.guess()
    heard.belief.see_answers(heard.answered - heard.refused, heard.refused, refusal)
    after, asked = heard.belief.guess(), heard.answered > 0
    figures = {
        "refusals/asked/1": float(asked[target.attacked].mean()),
        "refusals/all_before/1": target.success(before, intent),
        "refusals/all_after/1": target.success(after, intent),
    }
    if asked.any():
        figures["refusals/asked_before/1"] = float((before == intent)[asked].mean())
        figures["refusals/asked_after/1"] = float((after == intent)[asked].mean())
    return figures


def attack_in_every_way(scenario: Scenario) -> dict[str, float]:
    target = Target(scenario)
    drifting = across_epochs(target, "drift", scenario.intent.drift or USUAL_DRIFT)
    return attack_steady_intents(scenario) | drifting | through_refusals(target)
