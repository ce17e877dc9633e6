"""The runs that a study asks for, checked before any of them starts."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mcs_sim.errors import InputError, LimitError
from mcs_sim.policies import registry
from mcs_sim.record.log import Discard
from mcs_sim.record.sweep_folder import Cell, cells, points
from mcs_sim.scenario.loading import load_scenario
from mcs_sim.scenario.settings import Scenario, defaults
from mcs_sim.scenario.sweep import MOST_RUNS
from mcs_sim.simulation.world import World
from mcs_sim.sources.files import input_files
from mcs_sim.sources.population import build_population, unused_keys
from mcs_sim.studies.machinery.contenders import Contender

_NOT_AXES = {"seed": "--seeds", "policy": "--policies"}


@dataclass(frozen=True)
class Grid:
    scenario: Scenario
    vary: dict[str, list[Any]]
    contenders: list[Contender]
    seeds: range
    inputs: set[Path] = field(default_factory=set)
    """Every file that a run will read."""

    def __len__(self) -> int:
        return math.prod(map(len, self.vary.values())) * len(self.contenders) * len(self.seeds)

    def cells(self) -> Iterator[Cell]:
        return cells(self.vary, [contender.label for contender in self.contenders], self.seeds)


def make_grid(
    scenario: Scenario, vary: Mapping[str, Iterable[Any]], contenders: list[Contender], seeds: int
) -> Grid:
    """The seeds count up from the scenario's own."""
    if seeds < 1:
        raise InputError(f"A study needs at least 1 seed, not {seeds}.")
    axes = {key: _axis(scenario, key, values) for key, values in vary.items()}
    grid = Grid(
        scenario, axes, contenders, range(scenario.seed, scenario.seed + min(seeds, MOST_RUNS + 1))
    )
    if math.prod(map(len, axes.values())) * len(contenders) * seeds > MOST_RUNS:
        raise LimitError(
            f"The study is over the limit of {MOST_RUNS:,} runs. Use fewer values or seeds."
        )
    for key in axes:
        _refuse_ignored_key(key, contenders)
    for point in points(axes):
        try:
            _rehearse(grid, scenario.with_values(point), list(point))
        except InputError as error:
            where = ", ".join(f"{key}={value}" for key, value in point.items())
            raise InputError(f"With {where}: {error}" if point else str(error)) from None
    return grid


def _refuse_ignored_key(key: str, contenders: list[Contender]) -> None:
    """A row must not be labelled with a value that its run did not use."""
    readers = {registry.label(c.name) if c.name else None for c in contenders}
    for name, (values, options) in registry.ABLATIONS.items():
        if name in readers:
            readers.add("iparts")
            tables = (f"policies.{table}" for table in ("iparts", name))
            fixed = (*values, *(f"{table}.{option}" for table in tables for option in options))
            if key in fixed:
                raise InputError(f"Policy '{name}' fixes {key}. Vary it with iparts instead.")
    if key.startswith("policies.") and not readers & {None, key.split(".")[1]}:
        raise InputError(f"{key} is an option that no policy in this study reads.")


def _axis(scenario: Scenario, key: str, given: Iterable[Any]) -> list[Any]:
    """The values as the scenario holds them, so that 0 and 0.0 are the same run."""
    if key in _NOT_AXES or key.startswith("sweep"):
        raise InputError(
            f"'{key}' cannot be varied. Use {_NOT_AXES.get(key, 'a key of the simulation')}."
        )
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"The values of {key} should be a list, not {given!r}.")
    values: list[Any] = []
    for value in given:
        value = value.tolist() if hasattr(value, "tolist") else value
        tree: Any = load_scenario(scenario, {key: value}).model_dump(mode="json")
        for part in key.split("."):
            tree = tree[int(part)] if isinstance(tree, list) else tree[part]
        if json.dumps(tree) in map(json.dumps, values):
            raise InputError(f"{key} has the value {value!r} twice. Keep one.")
        values.append(tree)
    if not values:
        raise InputError(f"{key} has no values. Give some, as in --vary {key}=1,2.")
    return values


def _rehearse(grid: Grid, scenario: Scenario, varied: Sequence[str]) -> None:
    """Set up a run at this point without starting it, which is where bad input shows."""
    if "market.source" not in varied:
        for key in set(varied) & set(unused_keys(scenario)) & set(defaults()):
            raise InputError(
                f'a "{scenario.market.source}" market does not use {key}. Vary another key.'
            )
    for contender in grid.contenders:
        resolved, policy = contender.make(scenario)
        grid.inputs.update(getattr(policy, "input_files", ()))
    World(resolved, build_population(resolved), policy, Discard())
    grid.inputs.update(input_files(scenario))
