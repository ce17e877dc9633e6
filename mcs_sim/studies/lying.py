"""The search of small markets for a worker who gains by a false bid. It can only ever disprove."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from mcs_sim.driving.results import Ingredients
from mcs_sim.driving.stepping import resolve
from mcs_sim.errors import raise_if_interrupted
from mcs_sim.model.market import Floats
from mcs_sim.record.log import Sink
from mcs_sim.record.schema import EVENT_KINDS
from mcs_sim.scenario.settings import Scenario
from mcs_sim.scenario.values import storable
from mcs_sim.simulation.crowd import Offers
from mcs_sim.simulation.world import World
from mcs_sim.studies.machinery.contenders import Contender
from mcs_sim.usercode.code import describe

GAIN, UNDERPAID, BUDGET = RULES = (
    "no worker gains by a false bid",
    "no true bidder is offered less than its cost",
    "budgets hold, whatever the bids",
)
_SIZES = ((1, 1), (1, 2), (2, 1), (1, 3), (2, 2), (2, 3), (1, 5), (2, 5), (3, 6))  # tasks, workers
_BUDGETS = ([200, 250], [40, 70], [15, 30])  # a cost is about 15, so the last two bind
_FACTORS = (1.1, 0.9, 1.5, 0.5, 3.0, 0.0, 1000.0)
_CALM = {
    "time.epochs": 1,
    "time.slots_per_epoch": 1,
    "market.hidden": ["cost"],
    "market.cost_per_km": [0.5, 8],
    "market.arrival_prob": 1,
    "intent.prior": 1,
    "privacy.mode": "none",
}
# Where a lie may pay later: when a worker is replaced, or through what the policy learns.
_LATER = _CALM | {"time.slots_per_epoch": 3, "dropout.mid_slot": 0.3}


@dataclass(frozen=True)
class _Lie:
    """A bid model. In the first slot, one worker bids its cost times a factor for each task."""

    worker: int
    factors: tuple[float, ...]

    def __call__(self, pairs: Offers) -> Floats:
        lying = (pairs.worker == self.worker) & (pairs.slot == 0)
        return pairs.cost * np.where(lying, np.take(self.factors, pairs.task), 1)


@dataclass
class _Ledger(Sink):
    """What the search needs of a run's log."""

    utility: Counter[int] = field(default_factory=Counter)
    bid_for: set[tuple[int, int]] = field(default_factory=set)
    underpaid: list[tuple[int, int]] = field(default_factory=list)

    def info(self, event: str, **columns: Any) -> None:
        if event == "deliveries":
            margins = columns["payment"] - columns["cost"]
            self.utility.update(dict(zip(columns["worker"].tolist(), margins, strict=True)))
        elif event == "prices" and columns["kind"] == "bid":
            self.bid_for.update(zip(columns["task"], columns["worker"], strict=True))
        elif event == "events" and np.ndim(columns["kind"]):
            own = columns["kind"] == EVENT_KINDS.index("underpaid")
            self.underpaid += zip(columns["task"][own], columns["worker"][own], strict=True)


Finding: TypeAlias = tuple[str, bool, str]
"""A rule, whether it held, and the detail."""


def search_bids(contender: Contender, options: dict[str, Any]) -> list[Finding]:
    """A finding for each rule. Markets come smallest first, so a failure is the smallest found."""
    failures, markets, lies = dict[str, str](), 0, 0
    for values in _markets():
        values |= {"policies": storable(options)} if options else {}
        ingredients = Ingredients.of(resolve(Scenario().with_values(values), contender.source)[0])
        honest = _Ledger()
        for lie in (None, *_lies(values)):
            if lie and (GAIN in failures or not honest.bid_for):
                break
            try:
                ledger = _play(ingredients, contender, lie)
            except Exception as error:
                raise_if_interrupted(error)
                # A run that stops leaves the other rules untried too.
                stop = " ".join(describe(error).split()) + _how_to_repeat(contender, values, lie)
                rule = BUDGET if ": overspending. " in stop else GAIN
                untried = dict.fromkeys(RULES, "The search stopped early, at a run that failed.")
                return _findings(untried | failures | {rule: stop}, "")
            honest, lies = honest if lie else ledger, lies + bool(lie)
            for rule, problem in _problems(honest, ledger, lie):
                failures.setdefault(rule, problem + _how_to_repeat(contender, values, lie))
        markets += bool(honest.bid_for)
    tried = (
        f"None found with true bids and {lies:,} lie{'s' * (lies != 1)}, in {markets} markets of "
        f"up to {_SIZES[-1][0]} tasks and {_SIZES[-1][1]} workers. That is no proof."
    )
    return _findings(failures, tried if markets else "The policy asked for no bids.")


def _findings(failures: dict[str, str], otherwise: str) -> list[Finding]:
    return [(rule, rule not in failures, failures.get(rule, otherwise)) for rule in RULES]


def _markets() -> Iterator[dict[str, Any]]:
    cases = [*product(_SIZES, _BUDGETS, [_CALM]), *product(_SIZES[5:7], _BUDGETS, [_LATER])]
    for seed, ((tasks, workers), budget, more) in enumerate(cases):
        sizes = {"market.tasks": tasks, "market.workers": workers, "market.budget": budget}
        yield {"seed": seed, **sizes, **more}


def _lies(values: dict[str, Any]) -> Iterator[_Lie]:
    """On all tasks alike, on one, on all but one, and at random."""
    tasks, rng = values["market.tasks"], np.random.default_rng(values["seed"])
    one = np.eye(tasks, dtype=bool)
    alike = [np.where(own, by, 1) for own in (np.ones(tasks), *one, *~one) for by in _FACTORS]
    for worker in range(values["market.workers"]):
        drawn = np.exp(rng.normal(0, 0.7, (4, tasks))).round(2)
        for factors in dict.fromkeys(tuple(each.tolist()) for each in (*alike, *drawn)):
            if set(factors) != {1}:
                yield _Lie(worker, factors)


def _play(ingredients: Ingredients, contender: Contender, lie: _Lie | None) -> _Ledger:
    scenario, ledger = ingredients.scenario, _Ledger()
    market = scenario.market.model_copy(update={"bid_model": lie})
    scenario = scenario.model_copy(update={"market": market})
    world = World(scenario, ingredients.population, contender.source, ledger)
    for _ in world.clock.slots:
        world.run_slot()
    return ledger


def _problems(honest: _Ledger, ledger: _Ledger, lie: _Lie | None) -> Iterator[tuple[str, str]]:
    for task, worker in ledger.underpaid:
        if (task, worker) in ledger.bid_for and (lie is None or worker != lie.worker):
            yield (
                UNDERPAID,
                f"Worker w{worker} bid its cost for task t{task}, and was offered less.",
            )
    if lie and (got := ledger.utility[lie.worker]) > (due := honest.utility[lie.worker]) + 1e-6:
        bids = " and ".join(
            f"{by:g} times its cost for t{task}" for task, by in enumerate(lie.factors) if by != 1
        )
        yield GAIN, f"Worker w{lie.worker} makes {got:.6g}, not {due:.6g}, if it bids {bids}."


def _how_to_repeat(contender: Contender, values: dict[str, Any], lie: _Lie | None) -> str:
    """A script, as the lines after a failure's first."""
    policy = repr(contender.name) if contender.name else contender.label
    lines = ["import mcs_sim, numpy as np", "", "values = {"]
    lines += [*(f"    {key!r}: {value!r}," for key, value in values.items()), "}"]
    if lie:
        lines += [
            "def lie(pairs):",
            f"    lying = (pairs.worker == {lie.worker}) & (pairs.slot == 0)",
            f"    return pairs.cost * np.where(lying, np.take({list(lie.factors)}, pairs.task), 1)",
        ]
    lines += [
        f"for model in {'[None, lie]' if lie else '[None]'}:",
        "    scenario = mcs_sim.load_scenario('paper', values | {'market.bid_model': model})",
        f"    run = mcs_sim.run(scenario, policy={policy})",
        "    print(run.table('prices'))",
        "    paid = run.table('deliveries').eval('utility = payment - cost')",
        "    print(paid.groupby('worker')['utility'].sum())",
    ]
    return "\n" + "\n".join(lines)
