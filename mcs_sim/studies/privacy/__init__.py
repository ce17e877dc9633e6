"""`study_privacy`: attacks on the reports that workers send, in every privacy mode."""

import os
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from mcs_sim.driving.running import run
from mcs_sim.errors import InputError
from mcs_sim.model.draws import Draws
from mcs_sim.model.posterior import Chances
from mcs_sim.output.folder import Kind, Output, claim_if_given
from mcs_sim.policies.registry import ABLATIONS
from mcs_sim.privacy.audit import TRIALS, epsilon_lower_bound
from mcs_sim.privacy.mirror import Randomiser, overspends, randomised_response
from mcs_sim.record.folder import Run, versions
from mcs_sim.record.notes import keys_without_effect
from mcs_sim.record.spreadsheet import to_csv
from mcs_sim.record.statistics import intervals
from mcs_sim.record.study_results import PrivacyStudy
from mcs_sim.scenario.loading import ScenarioLike, load_scenario
from mcs_sim.scenario.settings import Scenario
from mcs_sim.simulation.clock import Progress
from mcs_sim.sources.files import input_files
from mcs_sim.studies.machinery.contenders import Probe, contenders
from mcs_sim.studies.machinery.grid import make_grid
from mcs_sim.studies.machinery.runner import Runner, studying
from mcs_sim.studies.privacy.exposure import attack_in_every_way, drawn, privacy_spent
from mcs_sim.studies.privacy.frontier import frontier, with_stakes
from mcs_sim.studies.privacy.probes import attack_once
from mcs_sim.views.pictures import pictures
from mcs_sim.views.privacy import plot_attacks, plot_frontier, plot_trade_off

MODES = ("memoized", "fresh", "none", "persistent")
CAPS = (0.03, 0.08, 0.15, 0.25, 0.35, 0.48)
_TABLES = {
    f"{name}.csv": name.replace("-", "_")
    for name in ("table", "attacks", "spent", "audit", "trade-off", "frontier")
}
_STUDY = Kind("privacy.json", tuple(_TABLES))
_AUDITED = ((1, 3), (3, 1))  # epochs, and snapshots in each


def study_privacy(
    scenario: ScenarioLike = "paper",
    *,
    seeds: int = 5,
    jobs: int | None = None,
    time_limit: float | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> PrivacyStudy:
    """Measure how well an attacker can guess from workers' reports which tasks they want.

    It attacks each `privacy.mode`. The result has the paper's measures in `table`, each attack's
    success in `attacks`, the ε that workers `spent`, an `audit` of whether the reports reveal more
    than their ε allows, and the `trade_off` between welfare and privacy. Its `frontier` has welfare
    against exposure, for MIRROR, `persistent`, our mechanism and your `privacy.model`.

    The arguments are those of `compare`.

    Examples:
        >>> sizes = {"market.tasks": 8, "market.workers": 40, "time.slots_per_epoch": 1}
        >>> short = mcs_sim.load_scenario("paper", sizes)
        >>> table = mcs_sim.study_privacy(short, seeds=1, jobs=1).table
        >>> table[["mode", "fmsr"]].round(2)  # the share guessed right after 50 reports
                 mode  fmsr
        0    memoized  0.86
        1       fresh  1.00
        2        none  1.00
        3  persistent  0.82
    """
    scenario = load_scenario(scenario)
    if scenario.policy.lower() in ABLATIONS and ABLATIONS[scenario.policy.lower()].values:
        raise InputError(
            f"Policy '{scenario.policy}' fixes the privacy mode. Use iparts for this study."
        )
    with claim_if_given(out, _STUDY, force=force, inputs=input_files(scenario)) as output:
        with studying("privacy", jobs, None, time_limit, progress) as runner:
            study = _study(scenario, seeds, runner)
        if output:
            about = {"format": 2, "seeds": seeds, "scenario": scenario.model_dump(mode="json")}
            _save(study, about | {"versions": versions()}, output)
    return study


def _save(study: PrivacyStudy, about: dict[str, Any], output: Output) -> None:
    output.replace(about, {file: to_csv(getattr(study, name)) for file, name in _TABLES.items()})
    plots: dict[str, Callable[[], object]] = {
        "attacks": lambda: plot_attacks(study.attacks),
        "trade-off": lambda: plot_trade_off(study),
        "frontier": lambda: plot_frontier(study.frontier),
    }
    output.add(pictures((name, draw()) for name, draw in plots.items()))


def _study(scenario: Scenario, seeds: int, runner: Runner) -> PrivacyStudy:
    attacks = attack_modes(scenario, seeds, attack_in_every_way, runner)
    trade_off, idle = _trade_off(scenario, seeds, runner)
    curves = frontier(scenario, seeds, runner)
    runs = {mode: run(scenario.with_values({"privacy.mode": mode})) for mode in MODES}
    spent = pd.concat({mode: privacy_spent(done) for mode, done in runs.items()}, names=["mode"])
    spent = spent.reset_index("mode").reset_index(drop=True)
    notes = [*idle, *runs["memoized"].notes]
    tasks = runs["memoized"].table("tasks")
    if tasks["opens"].any() or tasks["closes"].notna().any() or tasks["once"].any():
        notes.append(
            "The attacks on many snapshots and epochs follow the tasks that open first, as if they "
            "stayed. The attack on refusals, the ε spent and the frontier follow the whole market."
        )
    if with_stakes(scenario) is not scenario:
        notes.append("Unwilling work costs nothing here, so the frontier has dropout.refusal = 1.")
    return PrivacyStudy(attacks, spent, _audit(runs), trade_off, notes, curves)


def attack_modes(scenario: Scenario, seeds: int, probe: Probe, runner: Runner) -> pd.DataFrame:
    """Intervals over seeds, by `mode`, `study`, `measure` and `step`."""
    attacker = [replace(contenders([scenario.policy])[0], probe=probe)]
    done = runner.complete(make_grid(scenario, {"privacy.mode": MODES}, attacker, seeds))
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


def _trade_off(scenario: Scenario, seeds: int, runner: Runner) -> tuple[pd.DataFrame, list[str]]:
    """Without refusals a flipped report costs no welfare, so both cases are shown."""
    cap, [policy] = "privacy.distortion_cap", contenders([scenario.policy])
    scenario = scenario.with_values({"privacy.epsilon": None})  # so that the cap sets it
    if scenario.privacy.mode == "none":
        scenario = scenario.with_values({"privacy.mode": "memoized"})
    attacker = replace(policy, label="attacker", probe=attack_once)
    attacked = runner.attempt(make_grid(scenario, {cap: CAPS}, [attacker], seeds)).results
    served = runner.complete(
        make_grid(scenario, {cap: CAPS, "dropout.refusal": [0, 1]}, [policy], seeds)
    )
    # Where a cap makes every worker opt out, the attack fails and has no figure.
    success = attacked.reindex(columns=[cap, "seed", "table/aosr/1"]).set_axis(
        [cap, "seed", "aosr"], axis=1
    )
    rows = intervals(
        served.results.merge(success), served.keys, ["aosr", "sw", "unwilling"], ["aosr"]
    )
    rows = rows.rename(columns={cap: "distortion_cap", "dropout.refusal": "refusal"})
    return rows, keys_without_effect(served.results, served.keys)


def _audit(runs: dict[str, Run]) -> pd.DataFrame:
    """Each mode's randomiser, within and across epochs. `counted` is what its chances spend."""
    each, rows = np.arange(2 * TRIALS), []
    for mode, done in runs.items():
        for (epochs, snapshots), (epsilon, chances) in product(_AUDITED, _suspects(done)):
            randomiser = Randomiser(mode, each, 0 * each, chances, Draws(done.scenario.seed))
            bound = epsilon_lower_bound(randomiser.report, snapshots, epochs)
            draws = {"fresh": epochs * snapshots, "memoized": epochs}.get(mode, 1)
            stated, counted = epsilon * draws, chances.epsilon().item() * draws
            passed = bool(bound <= stated and not overspends(chances, np.array(epsilon)).any())
            rows.append((mode, epsilon, stated, bound, passed, epochs, snapshots, counted))
    columns = "mode epsilon stated lower_bound passed epochs snapshots counted"
    return pd.DataFrame(rows, columns=columns.split())


def _suspects(run: Run) -> list[tuple[float, Chances]]:
    """The draws that spend most beyond their ε: at the lowest ε, at the highest, and of all."""
    workers = run.table("workers")[["worker", "epsilon"]].dropna()
    rows = drawn(run).merge(workers)
    if rows.empty or run.scenario.privacy.mode == "none":
        extremes = np.unique(workers["epsilon"].agg(["min", "max"]))
        return [(float(own), randomised_response(np.array([own]))) for own in extremes]
    rows = rows.assign(excess=(rows["spends"] - rows["epsilon"]).round(9))
    rows = rows.sort_values(["excess", "epsilon"], ascending=[False, True])
    rows = rows.drop_duplicates("epsilon").reset_index()
    worst = rows.iloc[np.unique([0, rows["epsilon"].argmin(), rows["epsilon"].argmax()])]
    return [
        (own["epsilon"], Chances(*(np.array([own[name]]) for name in Chances._fields)))
        for own in worst.sort_values("epsilon").to_dict("records")
    ]
