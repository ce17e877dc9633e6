"""The runs of the paper's evaluation, as sweeps in one folder."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from mcs_sim.errors import InputError
from mcs_sim.policies.registry import ABLATIONS
from mcs_sim.record.study_results import Evaluation
from mcs_sim.scenario.settings import Scenario
from mcs_sim.simulation.running import run
from mcs_sim.sources.population import build_population
from mcs_sim.studies.comparing import PAPER_POLICIES, refuse_failures
from mcs_sim.studies.machinery.contenders import Contender, contenders
from mcs_sim.studies.machinery.grid import make_grid
from mcs_sim.studies.machinery.runner import Runner
from mcs_sim.studies.privacy import attack_modes
from mcs_sim.studies.privacy.probes import attack_steady_intents

_SAMPLE = 10


@dataclass(frozen=True)
class Sizes:
    """The paper states 60 tasks for welfare and 40 × 160 for the constraints, but no other size."""

    tasks: int = 60
    workers: tuple[int, ...] = (100, 200, 300, 400)
    scales: tuple[tuple[int, int], ...] = ((20, 100), (40, 200), (60, 300), (80, 400))
    constraints: tuple[int, int] = (40, 160)

    def within(self, most_workers: int) -> "Sizes":
        """Shrunk to a trace that has too few vehicles."""
        share = min(most_workers / max(self.workers), 1)

        def shrunk(count: int) -> int:
            return max(int(count * share), 1)

        tasks, workers = self.constraints
        return Sizes(
            self.tasks,
            tuple(dict.fromkeys(map(shrunk, self.workers))),
            tuple(dict.fromkeys((shrunk(a), shrunk(b)) for a, b in self.scales)),
            (tasks, min(workers, most_workers)),
        )


QUICK = Sizes(10, (20, 40, 60), ((6, 30), (10, 50)), (10, 40))


def _sized(scenario: Scenario, tasks: int, workers: int) -> Scenario:
    return scenario.with_values({"market.tasks": tasks, "market.workers": workers})


def _books(scenario: Scenario) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One run of iParts, as each task's and each worker's worst case."""
    done = run(scenario, policy="iparts")
    paid = done.table("deliveries").merge(done.table("pairs"))
    spent = paid.groupby(["task", "epoch", "slot"])["payment"].sum().groupby("task").max()
    plans, contracts = done.table("plans").query("size > 0"), done.table("contracts")
    tasks = done.table("tasks").set_index("task")[["budget"]].assign(paid=spent)
    tasks["quality_risk"] = plans.groupby("task")["quality_risk"].max()
    tasks = tasks.join(contracts.groupby("task")[["mismatch_risk", "mismatch_posterior"]].max())
    thinnest = paid.assign(margin=paid["payment"] - paid["cost"]).sort_values(
        "margin", kind="stable"
    )
    workers = done.table("workers")[["worker"]].merge(thinnest.drop_duplicates("worker"))
    return tasks.reset_index(), workers[["worker", "payment", "cost", "margin"]]


def worst_cases(scenario: Scenario) -> dict[str, float]:
    tasks, workers = _books(scenario)
    worst = tasks[["quality_risk", "mismatch_risk", "mismatch_posterior"]].max().add_prefix("max_")
    worst["max_budget_use"], worst["min_margin"] = (
        (tasks["paid"] / tasks["budget"]).max(),
        workers["margin"].min(),
    )
    return {str(name): float(value) for name, value in worst.dropna().items()}


def evaluate(
    scenario: Scenario, seeds: int, quick: bool, runner_for: Callable[[str], Runner]
) -> Evaluation:
    if scenario.market.source == "tables":
        raise InputError(
            "The evaluation varies the market's size, so it needs a synthetic or trace one."
        )
    sizes, notes = QUICK if quick else Sizes(), dict[str, None]()
    usable = build_population(_sized(scenario, 1, 1)).facts.get("vehicles_usable")
    if usable is not None and usable < max(sizes.workers):
        sizes = sizes.within(usable)
        notes[f"The trace has {usable:,} usable vehicles, so the markets are shrunk to fit."] = None
    if quick:
        scenario = scenario.with_values({"time": {"epochs": 1, "slots_per_epoch": 2}})
        notes[
            "Quick mode: tiny markets and few seeds show that it runs. Do not cite its verdicts."
        ] = None
    scenario = scenario.with_values({"policy": "iparts"})

    def swept(
        name: str, base: Scenario, vary: dict[str, Any], entered: list[Contender]
    ) -> pd.DataFrame:
        runner = runner_for(name)
        done = runner.complete(make_grid(base, vary, entered, seeds))
        runner.write_tables()
        refuse_failures(done)
        notes.update(dict.fromkeys(done.notes))
        results = done.results.rename(
            columns={"market.workers": "workers", "messaging.polling": "polling"}
        )
        return results.drop(columns="error")

    everyone = contenders([*PAPER_POLICIES, "iparts-plus"])
    base = _sized(scenario, sizes.tasks, sizes.workers[-2:][0])
    # A few slots measure overhead as well as many, but the bandit needs them all to learn.
    brief = scenario.with_values(
        {"time": {"epochs": 1, "slots_per_epoch": min(5, scenario.time.slots_per_epoch)}}
    )
    polling = {"messaging.polling": ["per-pair", "per-worker"]}
    steady = [contender for contender in everyone if contender.label != "dpcmab"]
    parts = (("scale", brief, steady), ("bandit", scenario, contenders(["dpcmab"])))
    overhead = [
        swept(f"{name}-{tasks}x{workers}", _sized(timed, tasks, workers), polling, entered).assign(
            scale=f"{tasks} × {workers}", tasks=tasks
        )
        for tasks, workers in sizes.scales
        for name, timed, entered in parts
    ]
    constrained = _sized(scenario, *sizes.constraints)
    tasks, workers = _books(constrained)
    time = scenario.time
    return Evaluation(
        welfare=swept("welfare", base, {"market.workers": sizes.workers}, everyone),
        overhead=pd.concat(overhead, ignore_index=True),
        ablations=swept("ablations", base, {}, contenders(["iparts", *ABLATIONS])),
        constraints=swept(
            "constraints", constrained, {}, [replace(everyone[0], probe=worst_cases)]
        ),
        attacks=attack_modes(base, seeds, attack_steady_intents, runner_for("privacy")),
        sampled_tasks=tasks.head(_SAMPLE),
        sampled_workers=workers.head(_SAMPLE),
        risk_limits=(scenario.risk.quality, scenario.risk.mismatch),
        description=(
            f"A {scenario.market.source} market, {seeds} seeds from {scenario.seed}. Welfare: "
            f"{sizes.tasks} tasks, {time.epochs} × {time.slots_per_epoch} slots. Overhead: "
            f"{brief.time.slots_per_epoch} slots, and all of them for DPCMAB, which learns. "
            f"Ablations and privacy: {sizes.tasks} × "
            f"{base.market.workers}. Constraints: {' × '.join(map(str, sizes.constraints))}."
        ),
        notes=list(notes),
    )
