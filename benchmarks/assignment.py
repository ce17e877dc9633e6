"""iparts-plus and the bound against HiGHS, on generalised assignment problems: large, linear teams.

python -m benchmarks.assignment [FILE ...]

A file holds integers: m agents and n jobs, the m × n costs, the m × n weights and the m capacities.
With no file, problems are drawn by Chu and Beasley's rules for their types C and D.
"""

import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, sparse

import mcs_sim
from benchmarks.measure import report
from mcs_sim.model.market import Ints

HIGHS_SECONDS = 60
QUALITY_VALUE = 7


class Problem(NamedTuple):
    cost: Ints
    weight: Ints
    capacity: Ints

    @classmethod
    def read(cls, path: Path) -> "Problem":
        agents, jobs, *rest = map(int, path.read_text().split())
        cost, weight = np.reshape(rest[:-agents], (2, agents, jobs))
        return cls(cost, weight, np.array(rest[-agents:]))

    @classmethod
    def draw(cls, kind: str, agents: int, jobs: int, seed: int = 1) -> "Problem":
        rng, shape = np.random.default_rng(seed), (agents, jobs)
        if kind == "c":
            weight, cost = rng.integers(5, 26, shape), rng.integers(10, 51, shape)
        else:
            weight = rng.integers(1, 101, shape)
            cost = 111 - weight + rng.integers(-10, 11, shape)
        return cls(cost, weight, (0.8 * weight.sum(axis=1) / agents).astype(int))

    @property
    def reward(self) -> int:
        """For placing a job. A plan costs this for every job, less its welfare."""
        return 2 * int(self.cost.max())

    def scenario(self) -> mcs_sim.Scenario:
        """An agent is a task whose budget is its capacity, and a job is a worker who is sure."""
        agent, job = np.indices(self.cost.shape).reshape(2, -1)
        tasks = {"task": np.unique(agent), "budget": self.capacity, "demand": 0, "redundancy": 0}
        pairs = {"task": agent, "worker": job, "payment": self.weight.ravel(), "cost": 0}
        tables = {
            "tasks": pd.DataFrame(tasks),
            "workers": pd.DataFrame({"worker": np.unique(job), "arrival_prob": 1}),
            "pairs": pd.DataFrame(pairs).assign(
                quality=(self.reward - self.cost.ravel()) / QUALITY_VALUE
            ),
        }
        market = {"source": "tables", "tables": tables}
        return mcs_sim.load_scenario(
            "paper", {"market": market, "privacy.mode": "none", "risk.mismatch": 1}
        )


class Solved(NamedTuple):
    cost: float
    bound: float
    seconds: float


def by_iparts_plus(problem: Problem) -> Solved:
    started = time.perf_counter()
    plan = mcs_sim.plan(problem.scenario(), policy="iparts-plus", bound=True)
    assert plan.upper_bound is not None
    full = problem.reward * problem.cost.shape[1]
    seconds = time.perf_counter() - started
    return Solved(full - plan.expected_welfare, full - plan.upper_bound, seconds)


def by_highs(problem: Problem) -> Solved:
    """The compact model: a binary for each agent and job."""
    started, (agents, jobs) = time.perf_counter(), problem.cost.shape
    loads = sparse.block_diag(problem.weight[:, None, :])
    places = sparse.hstack([sparse.identity(jobs)] * agents)
    found = optimize.milp(
        problem.cost.ravel(),
        integrality=1,
        bounds=(0, 1),
        constraints=[(loads, 0, problem.capacity), (places, 1, 1)],
        options={"time_limit": HIGHS_SECONDS},
    )
    return Solved(found.fun, found.mip_dual_bound, time.perf_counter() - started)


def main(files: list[Path]) -> None:
    problems = {path.name: Problem.read(path) for path in files} or {
        f"{kind}{agents:02}{jobs}": Problem.draw(kind, agents, jobs)
        for kind, agents, jobs in (("c", 5, 100), ("c", 10, 200), ("d", 10, 100))
    }
    by_iparts_plus(Problem.draw("c", 2, 10))  # compiles
    ours, theirs = (
        pd.DataFrame(list(map(solve, problems.values())), list(problems))
        for solve in (by_iparts_plus, by_highs)
    )
    print(pd.concat({"iparts-plus": ours, "HiGHS": theirs}, axis=1).round(1).to_string())
    # The optimum lies between the best bound and the best plan of either.
    least, most = np.maximum(ours.bound, theirs.bound), np.minimum(ours.cost, theirs.cost)
    report("Cost over the optimum, at worst", (ours.cost / least).max(), "", at_most=1.01)
    report("Bound over the optimum, at worst", (ours.bound / most).min(), "", at_least=0.99)
    detail = f"{ours.seconds.sum():.0f} s with the bounds, and {theirs.seconds.sum():.0f} s."
    report("Time over HiGHS's", ours.seconds.sum() / theirs.seconds.sum(), detail, at_most=1)


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]])
