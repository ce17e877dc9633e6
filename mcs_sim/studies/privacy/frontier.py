"""Welfare against exposure, for each mechanism from its most private setting to its least."""

from typing import Any

import pandas as pd

from mcs_sim.record.statistics import intervals
from mcs_sim.scenario.settings import Scenario
from mcs_sim.scenario.values import ends
from mcs_sim.studies.machinery.contenders import contenders
from mcs_sim.studies.machinery.grid import make_grid
from mcs_sim.studies.machinery.metrics import own_metrics
from mcs_sim.studies.machinery.runner import Runner
from mcs_sim.studies.privacy.probes import USUAL_DRIFT

_EPSILONS = {"privacy.epsilon": (0.8, 1.6, 2.4, 4.0)}
_WITHHELD = {"privacy.withhold": (0.6, 0.4, 0.25, 0.1)}
_KEYS = {"intent.drift": "drift", "privacy.epsilon": "epsilon", "privacy.withhold": "withhold"}


def with_stakes(scenario: Scenario) -> Scenario:
    """If an unwilling worker serves as well as any, the frontier is flat. So then they refuse."""
    intent, dropout = scenario.intent, scenario.dropout
    matters = dropout.refusal or dropout.accept_model or intent.unwilling_quit
    if matters or intent.unwilling_quality < 1:
        return scenario
    return scenario.with_values({"dropout.refusal": 1})


def frontier(scenario: Scenario, seeds: int, runner: Runner) -> pd.DataFrame:
    scenario, privacy = with_stakes(scenario), scenario.privacy
    plain = {"model": None, "withhold": 0}
    # Ours spends once the highest ε that every worker would consider.
    ours = {"mode": "persistent", "epsilon": ends(privacy.epsilon_max)[0]}
    mechanisms: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
        "MIRROR": (plain | {"mode": "memoized"}, _EPSILONS),
        "persistent": (plain | {"mode": "persistent"}, _EPSILONS),
        "withholding": (plain | ours, _WITHHELD),
        "as set": ({}, {}),
        "no privacy": (plain | {"mode": "none"}, {}),
    }
    if privacy.model is not None and privacy.mode != "none":
        mechanisms["own"] = {}, _EPSILONS
    drift = scenario.intent.drift
    drifts = [drift] if scenario.intent.model else [0, drift or USUAL_DRIFT]
    policy, metrics, curves = contenders([scenario.policy]), own_metrics("exposure", {}), []
    for name, (values, levels) in mechanisms.items():
        own = scenario.with_values({"privacy": values})
        grid = make_grid(own, {"intent.drift": drifts, **levels}, policy, seeds, metrics)
        done = runner.complete(grid)
        epsilon = own.privacy.epsilon if isinstance(own.privacy.epsilon, float) else float("nan")
        fixed = {"epsilon": epsilon, "withhold": own.privacy.withhold}
        runs = done.results.assign(mechanism=name, mode=own.privacy.mode)
        runs = runs.assign(
            **{key: value for key, value in fixed.items() if f"privacy.{key}" not in levels}
        )
        curves.append(runs.rename(columns=_KEYS))
    by = ["mechanism", "mode", *_KEYS.values()]
    return intervals(pd.concat(curves, ignore_index=True), by, ["exposure", "sw"])
