"""`study_privacy`: attacks on the reports that workers send, in every privacy mode."""

import os
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from mcs_sim.errors import InputError
from mcs_sim.model.draws import Draws
from mcs_sim.model.market import Pairs
from mcs_sim.policies.registry import ABLATIONS
from mcs_sim.privacy.audit import TRIALS, epsilon_lower_bound
from mcs_sim.privacy.mirror import Randomiser
from mcs_sim.record.folder import versions
from mcs_sim.record.spreadsheet import to_csv
from mcs_sim.record.staging import refuse_overwrite, staged, write_json
from mcs_sim.record.statistics import intervals
from mcs_sim.record.study_results import PrivacyStudy
from mcs_sim.scenario.loading import ScenarioLike, load_scenario
from mcs_sim.scenario.settings import Scenario
from mcs_sim.simulation.clock import Progress
from mcs_sim.simulation.running import run
from mcs_sim.studies.comparing import refuse_failures
from mcs_sim.studies.machinery.contenders import Probe, contenders
from mcs_sim.studies.machinery.executors import executor
from mcs_sim.studies.machinery.grid import make_grid
from mcs_sim.studies.machinery.runner import Runner
from mcs_sim.studies.privacy.exposure import attack_in_every_way, privacy_spent
from mcs_sim.studies.privacy.probes import attack_once
from mcs_sim.views.privacy import plot_attacks, plot_trade_off
from mcs_sim.views.style import render

MODES = ("memoized", "fresh", "none", "persistent")
CAPS = (0.03, 0.08, 0.15, 0.25, 0.35, 0.48)
_MANIFEST = "privacy.json"
_AUDITED = ((1, 3), (3, 1))  # epochs, and snapshots in each


def study_privacy(
    scenario: ScenarioLike = "paper",
    *,
    seeds: int = 5,
    jobs: int | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> PrivacyStudy:
    """Attack each mode's reports, audit its ε, and trade welfare against privacy."""
    scenario = load_scenario(scenario)
    if scenario.policy.lower() in ABLATIONS and ABLATIONS[scenario.policy.lower()].values:
        raise InputError(
            f"Policy '{scenario.policy}' fixes the privacy mode. Use iparts for this study."
        )
    if out is not None:
        refuse_overwrite(Path(out), _MANIFEST, force=force)
    with executor(jobs, None) as execute:
        attacks = attack_modes(
            scenario, seeds, attack_in_every_way, Runner(execute, None, progress=progress)
        )
        trade_off = _trade_off(scenario, seeds, Runner(execute, None, progress=progress))
    runs = {mode: run(scenario.with_values({"privacy.mode": mode})) for mode in MODES}
    spent = pd.concat({mode: privacy_spent(done) for mode, done in runs.items()}, names=["mode"])
    spent = spent.reset_index("mode").reset_index(drop=True)
    study = PrivacyStudy(
        attacks, spent, _audit(spent, scenario.seed), trade_off, runs["memoized"].notes
    )
    if out is not None:
        tables = ("table", "attacks", "spent", "audit", "trade_off")
        files = {f"{name.replace('_', '-')}.csv": to_csv(getattr(study, name)) for name in tables}
        files |= {
            "attacks.png": render(plot_attacks(attacks)),
            "trade-off.png": render(plot_trade_off(study)),
        }
        with staged(Path(out), _MANIFEST, files, force=force) as draft:
            for name, content in files.items():
                (draft / name).write_bytes(content)
            about = {"format": 1, "seeds": seeds, "scenario": scenario.model_dump(mode="json")}
            write_json(draft / _MANIFEST, about | {"versions": versions()})
    return study


def attack_modes(scenario: Scenario, seeds: int, probe: Probe, runner: Runner) -> pd.DataFrame:
    """Intervals over seeds, by `mode`, `study`, `measure` and `step`."""
    attacker = [replace(contenders([scenario.policy])[0], probe=probe)]
    done = runner.complete(make_grid(scenario, {"privacy.mode": MODES}, attacker, seeds))
    refuse_failures(done)
    runs = done.results.rename(columns={"privacy.mode": "mode"})
    measures = [column for column in runs.columns if "/" in column]
    # The inference error is a share only under the usual weights, which sum to 1.
    weighted = scenario.privacy.inference_weight is not None
    shares = [name for name in measures if not (weighted and "aoeie" in name)]
    rows = intervals(runs, ["mode"], measures, shares)
    names = (
        rows.pop("metric")
        .str.split("/", expand=True)
        .set_axis(["study", "measure", "step"], axis=1)
    )
    return rows[["mode"]].join(names.astype({"step": int})).join(rows.drop(columns="mode"))


def _trade_off(scenario: Scenario, seeds: int, runner: Runner) -> pd.DataFrame:
    """Without refusals a flipped report costs no welfare, so both cases are shown."""
    cap, [policy] = "privacy.distortion_cap", contenders([scenario.policy])
    if scenario.privacy.mode == "none":
        scenario = scenario.with_values({"privacy.mode": "memoized"})
    attacker = replace(policy, label="attacker", probe=attack_once)
    attacked = runner.complete(make_grid(scenario, {cap: CAPS}, [attacker], seeds)).results
    served = runner.complete(
        make_grid(scenario, {cap: CAPS, "dropout.refusal": [0, 1]}, [policy], seeds)
    )
    refuse_failures(served)
    # Where a cap makes every worker opt out, the attack fails and has no figure.
    success = attacked.reindex(columns=[cap, "seed", "table/aosr/1"]).set_axis(
        [cap, "seed", "aosr"], axis=1
    )
    rows = intervals(
        served.results.merge(success), served.keys, ["aosr", "sw", "unwilling"], ["aosr"]
    )
    return rows.rename(columns={cap: "distortion_cap", "dropout.refusal": "refusal"})


def _audit(spent: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Each mode's randomiser at the workers' lowest and highest ε, within and across epochs."""
    each, nothing = np.arange(2 * TRIALS), np.zeros(2 * TRIALS)
    pairs, rows = Pairs(each, np.zeros_like(each), nothing, nothing, nothing), []
    for mode in MODES:
        budgets = spent.loc[spent["mode"] == mode, "epsilon"]
        extremes = sorted({budgets.min(), budgets.max()})
        for (epochs, snapshots), epsilon in product(_AUDITED, extremes):
            randomiser = Randomiser(mode, np.array([epsilon]), pairs, Draws(seed))
            bound = epsilon_lower_bound(randomiser.report, snapshots, epochs)
            stated = epsilon * {"fresh": epochs * snapshots, "memoized": epochs}.get(mode, 1)
            rows.append((mode, epsilon, stated, bound, bool(bound <= stated), epochs, snapshots))
    columns = ["mode", "epsilon", "stated", "lower_bound", "passed", "epochs", "snapshots"]
    return pd.DataFrame(rows, columns=columns)
