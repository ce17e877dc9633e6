"""`arena`: policies compared in many markets, each with several settings drawn at once."""

import os
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from mcs_sim.errors import InputError, LimitError
from mcs_sim.record.arena_result import FAILED, NO_HIRES, Arena
from mcs_sim.record.notes import StudyNotes
from mcs_sim.record.study_results import Sweep
from mcs_sim.scenario.loading import ScenarioLike, load_scenario
from mcs_sim.simulation.clock import Progress
from mcs_sim.studies.arenas import standings
from mcs_sim.studies.arenas.markets import draw_markets
from mcs_sim.studies.comparing import PAPER_POLICIES
from mcs_sim.studies.machinery.contenders import Policies, contenders
from mcs_sim.studies.machinery.grid import make_grid
from mcs_sim.studies.machinery.metrics import Metrics, own_metrics
from mcs_sim.studies.machinery.runner import studying
from mcs_sim.views.pages.of_arena import with_commands

MOST_MARKETS = 10_000
_TABLES = ("standings", "shares", "predictors", "markets")
_ONCE = (
    "A task that is done once closes when its demand is met, and then adds no more welfare. So "
    "here a policy gains welfare by finishing late: judge by on_time as well."
)


def arena(
    scenario: ScenarioLike = "paper",
    policies: Policies = PAPER_POLICIES,
    *,
    markets: int = 20,
    metrics: Metrics = None,
    seeds: int = 10,
    jobs: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
    out: str | os.PathLike[str] | None = None,
    html: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Arena:
    """Compare policies in markets drawn at random around a scenario, to find where each one loses.

    The scenario's seed decides the markets. The arguments are those of `sweep`.

    Args:
        markets: How many to draw. With `out`, a larger number adds to those that are stored.

    Examples:
        >>> sizes = {"market.tasks": 8, "market.workers": 40, "time.slots_per_epoch": 1}
        >>> short = mcs_sim.load_scenario("paper", sizes)
        >>> result = mcs_sim.arena(short, ["greedy", "random"], markets=4, seeds=2, jobs=1)
        >>> result.standings[["policy", "losses"]]
           policy  losses
        0  greedy       0
        1  random       4
    """
    scenario, entered = load_scenario(scenario), contenders(policies)
    if len(entered) < 2:
        raise InputError("An arena needs at least two policies, so that each has a rival.")
    if markets < 1:
        raise InputError(f"An arena needs at least 1 market, not {markets}.")
    if markets > MOST_MARKETS:
        raise LimitError(f"An arena has at most {MOST_MARKETS:,} markets, not {markets:,}.")
    drawn, keys, notes = draw_markets(scenario, markets)
    named = own_metrics(metrics, scenario.sweep.metrics)
    grid = make_grid(scenario, {}, entered, seeds, named, [market.values for market in drawn], keys)
    with studying(
        "arena", jobs, scheduler, time_limit, progress, out, html, force, _TABLES
    ) as runner:
        done = runner.attempt(grid, _ByMarket())
        runs = done.results.drop(columns=done.keys)
        runs.insert(0, "market", np.arange(markets).repeat(len(entered) * seeds))
        levels = pd.DataFrame([market.levels for market in drawn]).rename_axis("market")
        shares = standings.shares(runs)
        notes += [*_flagged(shares, done), *[_ONCE] * scenario.market.arrivals.once, *done.notes]
        points = [point.labels for point in runner.grid.points]
        result = Arena(
            standings.standings(shares),
            with_commands(shares, points, grid.setup, grid.seeds),
            standings.predictors(shares, levels),
            levels.reset_index(),
            runs,
            points,
            done.path,
            notes,
            grid.setup,
        )
        runner.save(result)
    return result


class _ByMarket(StudyNotes):
    """A point has too many settings to name it by, so the notes give its number."""

    def __init__(self) -> None:
        super().__init__()
        self._numbers: dict[str, int] = {}

    def add(self, notes: Iterable[str], policy: str, point: str) -> None:
        super().add(notes, policy, f"market {self._numbers.setdefault(point, len(self._numbers))}")


def _flagged(shares: pd.DataFrame, done: Sweep) -> Iterator[str]:
    for (policy, flag), own in shares[shares["flag"] != ""].groupby(["policy", "flag"], sort=False):
        errors = done.failures.loc[done.failures["policy"] == policy, "error"]
        listed = ", ".join(map(str, own["market"].head(10))) + ", …" * (len(own) > 10)
        yield (
            f"Policy '{policy}' {flag} in market{'s' * (len(own) > 1)} {listed}. There it has no "
            "share, and nobody has a lead."
        ) + (f" The first error: {errors.iloc[0]}" if flag == FAILED else "")
    if void := shares.loc[shares["share"].isna(), "market"].nunique():
        yield f"Every policy {FAILED} or {NO_HIRES} in {void:,} of the markets, which are left out."
