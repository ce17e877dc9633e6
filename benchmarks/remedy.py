"""`remedy` against a fine grid, on the default market at 30% dropout.

Give a folder, as in `python -m benchmarks.remedy runs/bench`, to keep the runs and resume.
"""

import sys
from itertools import product
from pathlib import Path

import pandas as pd

import mcs_sim
from benchmarks.measure import report
from mcs_sim.studies.machinery.levers import Range
from mcs_sim.studies.remedies.search import Score, Search, usual_trials

GRID = {"market.workers": range(300, 401, 10), "market.budget": range(70, 251, 6)}
SEEDS, TARGET = 2, 0.99
NEAREST_TO_NO_CHANGE = (300, 226)
# Each is a cost, a metric and its floor.
QUESTIONS = [
    *product(
        ("paid", "paid_with_fee", "ni", "welfare_lost"),
        ["completion"],
        (0.95, 0.98, 0.99, 0.995, 0.999),
    ),
    *product(["paid"], ["sw"], (15_000, 17_000, 19_000, 20_500)),
]


def kept_to_the_grid(means: pd.DataFrame, cost: str, metric: str, floor: float) -> float:
    """The search's cost over the best, when it may try only the grid's points, by position."""
    costs, margins = (own.unstack().to_numpy() for own in (means[cost], means[metric] - floor))
    levers = [
        Range(key, values.index(now), 0, len(values) - 1, whole=True)
        for (key, values), now in zip(GRID.items(), NEAREST_TO_NO_CHANGE, strict=True)
    ]
    search = Search(levers, lambda settings: [Score(costs[at], margins[at]) for at in settings])
    search.run(usual_trials(levers))
    found = min(score.rank[0] for score in search.tried.values())
    return float(found / costs[margins >= 0].min())


def other_questions(runs: pd.DataFrame) -> None:
    """One question could be won by luck, and the grid's runs answer many more for nothing."""
    runs = runs.assign(
        paid_with_fee=runs["paid"] + 15 * (runs["market.workers"] - 300),
        welfare_lost=30_000 - runs["sw"],
    )
    samples = [runs, *(own for _, own in runs.groupby("seed"))]
    ratios = [
        kept_to_the_grid(sample.groupby(list(GRID)).mean(numeric_only=True), *question)
        for sample, question in product(samples, QUESTIONS)
    ]
    print(
        f"       Kept to the grid, the search finds its best for {ratios.count(1)} of "
        f"{len(ratios)} questions, and is at worst {max(ratios) - 1:.1%} dearer."
    )


def main(folder: Path | None = None) -> None:
    scenario = mcs_sim.load_scenario("paper", {"dropout.rate": 0.3})
    runs = mcs_sim.sweep(
        scenario, GRID, seeds=SEEDS, jobs=1, out=folder and folder / "grid"
    ).results
    means = runs.groupby(list(GRID))[["paid", "completion"]].mean()
    paid = means[means["completion"] >= TARGET]["paid"]

    levers = {key: (values[0], values[-1]) for key, values in GRID.items()}
    found = mcs_sim.remedy(
        scenario, levers, at_least=TARGET, seeds=SEEDS, jobs=1, out=folder and folder / "remedy"
    )
    # On the seeds of the search, which are the grid's too.
    cost = found.trials.query("meets and in_range")["cost"].min()
    workers, budget = paid.idxmin()
    report(
        "Cost of remedy's answer over the grid's best",
        cost / paid.min(),
        f"{cost:,.0f}, and {paid.min():,.0f} at {workers} workers and a budget of {budget:g}. "
        + found.answer,
        at_most=1,
    )
    report(
        "Runs of remedy, with its check, over the grid's",
        len(found.runs) / len(runs),
        f"{len(found.runs):,} and {len(runs):,}.",
        at_most=0.2,
    )
    other_questions(runs)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:2]))
