"""Regret: the welfare that a policy loses, slot by slot, by not knowing the truth."""

from typing import Any

import pandas as pd

from mcs_sim.errors import InputError
from mcs_sim.record.folder import Run
from mcs_sim.record.statistics import intervals
from mcs_sim.scenario.settings import Scenario
from mcs_sim.studies.machinery.runner import Tallies

_SLOT = ["policy", "epoch", "slot"]


def knowing(scenario: Scenario) -> Scenario:
    """The same market, with nothing kept from the platform."""
    if not scenario.market.hidden and scenario.privacy.place_epsilon is None:
        raise InputError(
            "Regret is measured against a platform that knows the truth, and this one does "
            "already. Hide something, as with --set market.hidden=quality, or blur places with "
            "privacy.place_epsilon."
        )
    known = {"market.hidden": [], "market.observation_noise": 0, "privacy.place_epsilon": None}
    return scenario.with_values(known)


def welfare_by_slot(run: Run) -> dict[str, Any]:
    """A tally, taken in the process that made the run."""
    return {name: run.table("slots")[name].tolist() for name in ("epoch", "slot", "sw")}


def regrets(blind: Tallies, informed: Tallies) -> pd.DataFrame:
    """From the tallies of the same policies and seeds, in the same order."""
    rows, known = (
        pd.concat(
            [pd.DataFrame(own).assign(policy=c.policy, seed=c.seed) for c, own in each],
            ignore_index=True,
        )
        for each in (blind, informed)
    )
    rows["regret"] = known["sw"] - rows["sw"]
    rows["epoch_regret"] = rows.groupby(["policy", "seed", "epoch"])["regret"].transform("mean")
    rows["cumulative_regret"] = rows.groupby(["policy", "seed"])["regret"].cumsum()
    return intervals(rows, _SLOT, ["regret", "epoch_regret", "cumulative_regret"])
