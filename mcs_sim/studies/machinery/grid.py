"""The runs that a study asks for, checked before any of them starts."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from mcs_sim.driving.provenance import MadeFrom, code_made_from, with_code
from mcs_sim.driving.results import Ingredients
from mcs_sim.driving.stepping import simulation_into
from mcs_sim.errors import InputError, LimitError
from mcs_sim.policies import registry
from mcs_sim.record.log import Discard
from mcs_sim.record.setup import Setup
from mcs_sim.record.sweep_folder import Cell, combinations, point_name
from mcs_sim.scenario.changes import is_under
from mcs_sim.scenario.factors import COLUMNS, as_factor, factor_of, is_listed, is_numeric
from mcs_sim.scenario.loading import load_scenario
from mcs_sim.scenario.references import CODE_KEYS, is_reference, plain_key, references
from mcs_sim.scenario.schedule import Schedule
from mcs_sim.scenario.settings import Scenario, defaults
from mcs_sim.scenario.sweep import MOST_RUNS, dotted
from mcs_sim.scenario.values import is_number, storable, value_at
from mcs_sim.simulation.lineup import Lineup
from mcs_sim.sources.files import input_files
from mcs_sim.sources.population import unused_keys
from mcs_sim.studies.machinery.contenders import Contender
from mcs_sim.studies.machinery.metrics import Tally, metrics_made_from
from mcs_sim.usercode.code import Code, Frozen
from mcs_sim.usercode.names import file_of

_NOT_AXES = {"seed": "--seeds", "policy": "--policies"}


class Point(NamedTuple):
    labels: dict[str, Any]
    """Its values as they are stored and shown."""
    values: dict[str, Any]
    """The same, with the code and the DataFrames that they stand for."""


@dataclass(frozen=True)
class Grid:
    scenario: Scenario
    keys: list[str]
    points: list[Point]
    contenders: list[Contender]
    seeds: range
    metrics: dict[str, Frozen] = field(default_factory=dict)
    inputs: set[Path] = field(default_factory=set)
    """Every file that a run will read."""
    made_from: dict[tuple[int, str], MadeFrom] = field(default_factory=dict)
    """What the runs of each point, by its position, and of each policy must be made from."""
    only: frozenset[tuple[int, str]] | None = None
    """The points, by their position, and the policies that are run together. None is all."""
    tally: Tally | None = None

    def __len__(self) -> int:
        pairs = len(self.points) * len(self.contenders) if self.only is None else len(self.only)
        return pairs * len(self.seeds)

    @property
    def vary(self) -> dict[str, list[Any]]:
        """Each key's values, once each."""
        columns = {key: [point.labels[key] for point in self.points] for key in self.keys}
        return {key: list({json.dumps(v): v for v in own}.values()) for key, own in columns.items()}

    @property
    def setup(self) -> Setup:
        policies = {contender.label: contender.name for contender in self.contenders}
        metrics = {name: code.name for name, code in self.metrics.items()}
        return Setup(self.scenario.model_dump(mode="json"), policies, metrics)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {point_name(point.labels): n for n, point in enumerate(self.points)}

    def position(self, cell: Cell) -> int | None:
        return self._positions.get(point_name(cell.point))

    def wants(self, cell: Cell) -> bool:
        return self.only is None or (self.position(cell), cell.policy) in self.only

    def cells(self) -> Iterator[Cell]:
        for point in self.points:
            for contender in self.contenders:
                cells = (Cell(point.labels, contender.label, seed) for seed in self.seeds)
                yield from filter(self.wants, cells)


def make_grid(
    scenario: Scenario,
    vary: Mapping[str, Iterable[Any]],
    contenders: list[Contender],
    seeds: int,
    metrics: Mapping[str, Frozen] | None = None,
    listed: Sequence[Mapping[str, Any]] = ({},),
    named_by: Iterable[str] = (),
) -> Grid:
    """Each `listed` point with each combination of `vary`. Seeds count up from the scenario's.

    The points are `named_by` those keys too, so that a later list may set one that these do not.
    """
    if seeds < 1:
        raise InputError(f"A study needs at least 1 seed, not {seeds}.")
    axes = {key: _axis(key, values) for key, values in vary.items()}
    if len(listed) * math.prod(map(len, axes.values())) * len(contenders) * seeds > MOST_RUNS:
        raise LimitError(
            f"The study is over the limit of {MOST_RUNS:,} runs. Use fewer values or seeds."
        )
    listed = [dotted(point) for point in listed]
    keys = list(dict.fromkeys(key for point in (named_by, *listed) for key in point))
    for key in set(keys) & axes.keys():
        raise InputError(f"{key} is both varied and in the points. Keep one.")
    keys += axes
    for key in keys:
        _refuse_unusable_key(key, contenders, scenario)
    scenario = with_code(scenario, frozen=True)
    span = range(scenario.seed, scenario.seed + seeds)
    grid, seen = Grid(scenario, keys, [], contenders, span, dict(metrics or {})), set()
    scaled = {key for point in listed for key in point if factor_of(point[key]) is not None}
    for given in ({**point, **more} for point in listed for more in combinations(axes)):
        try:
            resolved = with_code(load_scenario(scenario, given), frozen=True)
            point = _point(resolved, keys, dict.fromkeys(scaled, "x1") | given)
            if point_name(point.labels) in seen:
                raise InputError("these values come twice. Keep one.")
            seen.add(point_name(point.labels))
            _rehearse(
                grid,
                resolved,
                [key for key in given if not _scales_a_column(resolved, key, given[key])],
            )
        except InputError as error:
            where = ", ".join(f"{key}={_brief(value)}" for key, value in given.items())
            raise InputError(f"With {where}: {error}" if given else str(error)) from None
        grid.points.append(point)
    return grid


def _brief(value: Any) -> object:
    return "a DataFrame" if hasattr(value, "to_parquet") else getattr(value, "__name__", value)


def _scales_a_column(scenario: Scenario, key: str, given: Any) -> bool:
    return factor_of(given) is not None and is_listed(scenario.model_dump(), COLUMNS.get(key))


def held(scenario: Scenario, key: str, given: Any) -> Any:
    """A value as the scenario that was given it holds it, so that 0 and 0.0 are the same run.

    A factor stays one where no single number takes its place: on a span, a column or a change.
    """
    value = value_at(scenario.model_dump(), key)
    if (own := plain_key(key)) != key and own and not is_reference(key):  # as in a change
        if factor_of(value) is not None:
            return as_factor(factor_of(value) or 0)
        value = value_at(scenario.with_values({own: value}).model_dump(), own)
    is_several = is_numeric(value) and not is_number(value)
    if (factor := factor_of(given)) is not None and (
        is_several or _scales_a_column(scenario, key, given)
    ):
        return as_factor(factor)
    return value


def _point(scenario: Scenario, keys: list[str], given: Mapping[str, Any]) -> Point:
    values = {}
    for key in keys:
        try:
            values[key] = held(scenario, key, given.get(key))
        except (LookupError, TypeError, ValueError):
            raise InputError(f"{key} is not set here. Give it in every point.") from None
    return Point(storable(values), values)


def _refuse_unusable_key(key: str, contenders: list[Contender], scenario: Scenario) -> None:
    """A row must not be labelled with a value that its run did not use."""
    if key in _NOT_AXES or key.startswith("sweep"):
        raise InputError(
            f"'{key}' cannot be varied. Use {_NOT_AXES.get(key, 'a key of the simulation')}."
        )
    readers = {registry.label(contender.source) for contender in contenders}
    for name, (values, options, _) in registry.ABLATIONS.items():
        if name in readers:
            readers.add("iparts")
            tables = (f"policies.{table}" for table in ("iparts", name))
            fixed = (*values, *(f"{table}.{option}" for table in tables for option in options))
            if key in fixed:
                raise InputError(f"Policy '{name}' fixes {key}. Vary it with iparts instead.")
    switches = any("policy" in change.set for change in scenario.changes)
    if key.startswith("policies.") and key.split(".")[1] not in readers and not switches:
        raise InputError(f"{key} is an option that no policy in this study reads.")


def _axis(key: str, given: Iterable[Any]) -> list[Any]:
    if isinstance(given, str) or not isinstance(given, Iterable) or hasattr(given, "columns"):
        raise InputError(f"The values of {key} should be a list, not {_brief(given)!r}.")
    values = [value.tolist() if hasattr(value, "tolist") else value for value in given]
    if not values:
        raise InputError(f"{key} has no values. Give some, as in --vary {key}=1,2.")
    return values


def _rehearse(grid: Grid, scenario: Scenario, varied: Sequence[str]) -> None:
    """Set up a run at this point without starting it, which is where bad input shows."""
    # Another point may turn on what this one leaves unused.
    switches = ("market.source", "market.arrivals.rate", "market.mobility")
    if not any(is_under(switch, *varied) for switch in switches):
        for key in set(varied) & set(unused_keys(scenario)) & set(defaults()):
            hint = ", or give factors such as x0.9" * _scales_a_column(scenario, key, "x1")
            raise InputError(
                f'a "{scenario.market.source}" market does not use {key}. Vary another key{hint}.'
            )
    for key in set(varied) & Schedule(scenario).changed_in(0).keys():
        raise InputError(f"a change sets {key} before the first slot. Vary that change instead.")
    ingredients = Ingredients.of(scenario)
    metrics = metrics_made_from(grid.metrics)
    for contender in grid.contenders:
        own = registry.as_run_by(scenario, contender.source)
        lineup = Lineup(contender.source, own, None, None)
        lineup.rehearse(Schedule(own), 0)
        code = code_made_from(own, contender.source, lineup.input_files)
        grid.made_from[len(grid.points), contender.label] = ingredients.made_from | code | metrics
        grid.inputs.update(map(Path, lineup.input_files))
    simulation_into(Discard(), ingredients, "greedy")
    grid.inputs.update(input_files(scenario))
    codes = [*(c.source for c in grid.contenders), *dict(references(scenario, *CODE_KEYS)).values()]
    names = (code.name or "" for code in codes if isinstance(code, Code))
    grid.inputs.update(filter(None, map(file_of, names)))
