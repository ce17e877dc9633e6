"""`compare`: policies on common seeds."""

import os
from dataclasses import replace
from functools import partial
from typing import Any

from mcs_sim.errors import InputError, suggest
from mcs_sim.output.folder import Kind, Output, claim_if_given
from mcs_sim.policies.registry import as_run_by
from mcs_sim.record.folder import Run, versions
from mcs_sim.record.published import BASELINES
from mcs_sim.record.spreadsheet import to_csv
from mcs_sim.record.statistics import intervals, paired_differences
from mcs_sim.record.study_results import Comparison
from mcs_sim.scenario.loading import ScenarioLike, load_scenario
from mcs_sim.simulation.clock import Progress
from mcs_sim.studies.hindsight import hindsight_bound
from mcs_sim.studies.machinery.contenders import Policies, contenders
from mcs_sim.studies.machinery.grid import Grid, make_grid
from mcs_sim.studies.machinery.metrics import Metrics, own_metrics
from mcs_sim.studies.machinery.runner import Runner, studying
from mcs_sim.studies.regret import knowing, regrets, welfare_by_slot
from mcs_sim.views.comparison import comparison_plots
from mcs_sim.views.pages.api import page_writer
from mcs_sim.views.pictures import pictures

PAPER_POLICIES = ("iparts", *BASELINES)
_COMPARISON = Kind(
    "compare.json", ("results.parquet", "results.csv", "means.csv", "differences.csv")
)
_WITH_REGRET = replace(_COMPARISON, numbers=(*_COMPARISON.numbers, "regret.csv"))
_AT_COST = "A policy set its own prices, so sw_bound pays each worker only its cost."
_KNOWING = "With nothing hidden or blurred: "


def compare(
    scenario: ScenarioLike = "paper",
    policies: Policies = PAPER_POLICIES,
    *,
    metrics: Metrics = None,
    seeds: int = 10,
    reference: str | None = None,
    bound: bool = False,
    regret: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
    out: str | os.PathLike[str] | None = None,
    html: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Comparison:
    """Run some policies on the same markets, with the same workers present, and compare them.

    The result has three DataFrames. `runs` has a row for each policy and seed. `means` has each
    metric's mean with its 95% interval. `differences` has the same for each policy minus the
    reference, seed by seed, which cancels most of the luck.

    The arguments that are not listed here are those of `sweep`.

    Args:
        policies: Names, classes or objects, or a dict of them by label.
        reference: The policy to subtract. By default it is the first.
        bound: Add `sw_bound`, a welfare that no policy could exceed even in hindsight, and each
            policy's `share_of_bound`. This is slow.
        regret: Run each policy again with nothing hidden or blurred, and add the DataFrame
            `regret`: the welfare that it loses by not knowing, slot by slot.
        out: A folder to save the tables and plots in.

    Examples:
        >>> sizes = {"market.tasks": 8, "market.workers": 40, "time.slots_per_epoch": 1}
        >>> short = mcs_sim.load_scenario("paper", sizes)
        >>> result = mcs_sim.compare(short, ["iparts", "greedy"], seeds=3, jobs=1)
        >>> means = result.means.query("metric == 'sw'").set_index("policy")
        >>> means[["mean", "low", "high"]].round()
                  mean     low    high
        policy
        iparts  2374.0  1932.0  2816.0
        greedy  2624.0  1993.0  3256.0
    """
    scenario, entered = load_scenario(scenario), contenders(policies)
    labels = [contender.label for contender in entered]
    reference = labels[0] if reference is None else reference
    if reference not in labels:
        raise InputError(
            f"The reference '{reference}' is not compared. {suggest(reference, labels)}"
        )
    write_page = page_writer(html, out, force=force)
    grid = make_grid(scenario, {}, entered, seeds, own_metrics(metrics, scenario.sweep.metrics))
    kind, informed = _COMPARISON, None
    if regret:
        kind, grid = _WITH_REGRET, replace(grid, tally=welfare_by_slot)
        informed = replace(make_grid(knowing(grid.scenario), {}, entered, seeds), tally=grid.tally)
    if bound:
        grid = replace(grid, tally=_with_own_prices)
    with (
        claim_if_given(out, kind, force=force, inputs=grid.inputs) as output,
        studying("compare", jobs, scheduler, time_limit, progress) as runner,
    ):
        done = runner.complete(grid)
        tallies = runner.tallies() if grid.tally else []
        runs, names = done.results.drop(columns="error"), done.metrics
        notes, lost = done.notes, None
        if informed:
            known = runner.complete(informed, where=_KNOWING)
            notes = notes + [f"{_KNOWING}{note}" for note in known.notes if note not in notes]
            lost = regrets(tallies, runner.tallies())
        if bound:
            if at_cost := any(tally["own_prices"] for _, tally in tallies):
                notes = [*notes, _AT_COST]
            runs["sw_bound"] = _hindsight(grid, runner, at_cost)
            runs["share_of_bound"] = runs["sw"] / runs["sw_bound"]
            names += ["sw_bound", "share_of_bound"]
        means, gaps = (
            intervals(runs, ["policy"], names),
            paired_differences(runs, reference, (), names),
        )
        result = Comparison(runs, means, gaps, reference, notes, grid.setup, lost)
        if output:
            _save(result, grid, output)
    write_page(result)
    return result


def _save(result: Comparison, grid: Grid, output: Output) -> None:
    about = {
        "format": 2,
        "policies": [contender.label for contender in grid.contenders],
        "reference": result.reference,
        "seeds": list(grid.seeds),
        "scenario": grid.scenario.model_dump(mode="json"),
        "made_from": {label: made_from for (_, label), made_from in grid.made_from.items()},
        "versions": versions(),
    }
    tables = result.runs, result.means, result.differences, result.regret
    contents = result.runs.to_parquet(index=False), *(to_csv(t) for t in tables if t is not None)
    output.replace(about, dict(zip(_WITH_REGRET.numbers, contents, strict=False)))
    output.add(pictures(comparison_plots(result)))


def _with_own_prices(run: Run) -> dict[str, Any]:
    """Regret's tally, and whether the policy named a price and so left the listed payments."""
    named = any(len(run.table("prices", kind=kind)) for kind in ("offer", "contract"))
    return welfare_by_slot(run) | {"own_prices": named}


def _hindsight(grid: Grid, runner: Runner, at_cost: bool) -> list[float]:
    """A bound for each of the grid's runs. Policies with the same privacy mode share theirs."""
    modes = {c.label: as_run_by(grid.scenario, c.source).privacy.mode for c in grid.contenders}
    probe = partial(hindsight_bound, at_cost=at_cost)
    stand_ins = {modes[c.label]: replace(c, probe=probe) for c in grid.contenders}
    done = runner.complete(replace(grid, contenders=list(stand_ins.values()), metrics={}))
    bounds = done.results.set_index(["policy", "seed"])["sw_bound"]
    return [bounds[stand_ins[modes[cell.policy]].label, cell.seed] for cell in grid.cells()]
