"""`hotspots`: which tasks fail in one market, why, and through whose absence."""

import os
from dataclasses import replace

import pandas as pd

from mcs_sim.errors import InputError
from mcs_sim.policies.registry import PolicyLike
from mcs_sim.record.dropout_results import Hotspots
from mcs_sim.record.wording import short_id
from mcs_sim.scenario.loading import ScenarioLike, load_scenario
from mcs_sim.simulation.clock import Progress
from mcs_sim.studies.failures.tables import cause_table, earnings_table, task_table, worker_table
from mcs_sim.studies.failures.tally import tally
from mcs_sim.studies.machinery.contenders import contenders
from mcs_sim.studies.machinery.grid import make_grid
from mcs_sim.studies.machinery.runner import studying
from mcs_sim.views.dropout_plots import hotspots_plots

_TABLES = ("tasks", "causes", "workers", "earnings")


def hotspots(
    scenario: ScenarioLike = "paper",
    *,
    policy: PolicyLike | None = None,
    seeds: int = 20,
    jobs: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
    out: str | os.PathLike[str] | None = None,
    html: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Hotspots:
    """Find which tasks fail most in one market, and why.

    The market stays that of `market.seed`, or else of `seed`, and each of the `seeds` is another
    draw of luck. A task's failure rate is the share of its open slots in which it fell short of its
    demand.

    The result has the `answer` in a sentence, and the DataFrames `tasks` (worst first), `causes`,
    `workers` (whose absence costs most) and `earnings`.

    `policy` replaces the scenario's. The other arguments are those of `sweep`.

    Examples:
        >>> sizes = {"market.tasks": 5, "market.workers": 12, "time.slots_per_epoch": 2}
        >>> found = mcs_sim.hotspots(mcs_sim.load_scenario("paper", sizes), seeds=2, jobs=1)
        >>> found.tasks[["task", "failure_rate", "cause"]].head(1).round(2)
          task  failure_rate                               cause
        0   t0          0.58  every candidate was under contract
    """
    scenario = load_scenario(scenario)
    if scenario.market.seed is None:
        scenario = scenario.with_values({"market.seed": scenario.seed})
    entered = contenders([policy or scenario.policy])
    grid = replace(make_grid(scenario, {}, entered, seeds), tally=tally)
    with studying(
        "hotspots", jobs, scheduler, time_limit, progress, out, html, force, _TABLES
    ) as runner:
        done = runner.complete(grid)
        tallies = {cell.seed: counts for cell, counts in runner.tallies()}
        first = tallies[grid.seeds[0]]
        for name in ("task", "worker"):
            if any(own[f"{name}s"][name] != first[f"{name}s"][name] for own in tallies.values()):
                raise InputError(f"The runs have different {name}s, so they are not one market.")
        tasks, causes = task_table(tallies), cause_table(tallies)
        overall = float(tasks["failed"].sum() / tasks["slots"].sum())
        result = Hotspots(
            answer=_answer(tasks, overall, len(tallies)),
            tasks=tasks,
            causes=causes,
            workers=worker_table(tallies),
            earnings=earnings_table(tallies),
            failure_rate=overall,
            scenario=scenario,
            policy=entered[0].label,
            seeds=list(tallies),
            outline=first["outline"],
            path=done.path,
            notes=[*_cautions(tasks, overall), *done.notes],
            setup=grid.setup,
        )
        runner.save(result, hotspots_plots)
    return result


def _answer(tasks: pd.DataFrame, overall: float, seeds: int) -> str:
    over = f"Over {seeds:,} seed{'s' * (seeds != 1)} in one market"
    if not overall:
        return f"{over}, no task fell short in any slot."
    worst = tasks.iloc[0]
    return (
        f"{over}, tasks fell short in {_percent(overall)} of their slots, and the worst, "
        f"{short_id(worst['task'])}, in {_percent(worst['failure_rate'])} (95% interval: "
        f"{_percent(worst['low'])} to {_percent(worst['high'])}), most often with the cause "
        f"'{worst['cause']}'."
    )


def _percent(share: float) -> str:
    return f"{share:.1%}" if share >= 0.001 or not share else f"{100 * share:.1g}%"


def _cautions(tasks: pd.DataFrame, overall: float) -> list[str]:
    """Some task always comes first, and 1 in 40 of like tasks has an interval above their rate."""
    if 0 < overall < 1 and len(tasks) > 1 and (tasks["low"] > overall).sum() <= len(tasks) / 40:
        return [
            "No more tasks stand clear of the market's failure rate than luck alone could give, "
            "so their order may change with more seeds."
        ]
    return []
