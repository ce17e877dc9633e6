"""A market from a user's tables of tasks, workers and, optionally, pairs."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mcs_sim.errors import InputError
from mcs_sim.model.draws import Draws
from mcs_sim.model.market import Bools, Floats, Ints, Pairs, Tasks, Workers
from mcs_sim.scenario.settings import MOST_PAIRS, MOST_TASKS, MOST_WORKERS, Scenario
from mcs_sim.scenario.values import LARGEST_NUMBER
from mcs_sim.sources.arrivals import with_arrivals
from mcs_sim.sources.built import Area, Built, build_from_places, first_to_open
from mcs_sim.sources.formats.cells import NumberReader, ids, require
from mcs_sim.sources.formats.layout import Layout
from mcs_sim.sources.formats.reader import read_whole
from mcs_sim.sources.geometry import Trips
from mcs_sim.sources.pairing import Listed
from mcs_sim.sources.table_places import TablePlaces, either_unit

Rule = tuple[str, Callable[[Floats], Bools]]

_AMOUNT: Rule = ("a number from 0 to 1e12", lambda v: (v >= 0) & (v <= LARGEST_NUMBER))
_PLACE: Rule = ("a position in km", lambda v: np.abs(v) <= LARGEST_NUMBER)
_PROBABILITY: Rule = ("a probability from 0 to 1", lambda v: (v >= 0) & (v <= 1))
_FLAG: Rule = ("0 or 1", lambda v: (v == 0) | (v == 1) | np.isnan(v))
_SLOT: Rule = (
    "a slot's number, counted from 0",
    lambda v: ((v >= 0) & (v <= LARGEST_NUMBER) & (v == np.floor(v))) | np.isnan(v),
)
_RULES: dict[str, Rule] = {
    **dict.fromkeys(["budget", "demand", "quality", "payment", "cost"], _AMOUNT),
    **dict.fromkeys(["x", "y", "end_x", "end_y"], _PLACE),
    **dict.fromkeys(["arrival_prob", "intent_prior"], _PROBABILITY),
    **dict.fromkeys(["lon", "end_lon"], ("a longitude from -180 to 180", lambda v: abs(v) <= 180)),
    **dict.fromkeys(["lat", "end_lat"], ("a latitude from -90 to 90", lambda v: abs(v) <= 90)),
    "redundancy": ("a number from 0 to below 1", lambda v: (v >= 0) & (v < 1)),
    **dict.fromkeys(["intent", "once"], _FLAG),
    **dict.fromkeys(["opens", "closes", "starts", "ends"], _SLOT),
}


def _composed(names: pa.Array) -> pa.Array:
    """For comparing ids: é is one character on Windows, and can be two on macOS."""
    coded = names.dictionary_encode()
    composed = [unicodedata.normalize("NFC", name) for name in coded.dictionary.to_pylist()]
    return pa.array(composed, pa.string()).take(coded.indices)


class _Table:
    def __init__(
        self, scenario: Scenario, key: str, required: list[str], optional: list[str], most_rows: int
    ) -> None:
        path = getattr(scenario.market if key == "roster" else scenario.market.tables, key)
        if path is None:
            raise InputError(f'market.source is "tables", so set market.tables.{key} to a file.')
        layout = Layout(key, {n: [n] for n in required}, {n: [n] for n in optional})
        layout, *others = either_unit(layout)
        self.batch, self.notes = read_whole(
            Path(path) if isinstance(path, str) else path, layout, most_rows, *others
        )
        reader = NumberReader(scenario.market.tables.decimal, "market.tables.decimal")
        self.numbers = reader.read(self.batch, _RULES)
        for column, values in self.numbers.items():
            expected, holds = _RULES[column]
            require(self.batch, column, holds(values), f"expected {expected}, not {{}}.".format)
        for column, factor in scenario.market.tables.scale.items():
            if column in self.numbers:
                expected, holds = _RULES[column]
                self.numbers[column] = values = self.numbers[column] * factor
                problem = f"{{}} times {factor:g} is not {expected}. Use a smaller factor."
                require(self.batch, column, holds(values), problem.format)

    def number(self, column: str, default: Floats | float = np.nan) -> Floats:
        return self.numbers.get(column, np.full(len(self.batch), default, dtype=np.float64))

    def lifetime(self, first: str, last: str) -> tuple[Floats, Floats]:
        """Two columns of slots. A blank is the run's start, or no end."""
        begins = np.nan_to_num(self.number(first), nan=0)
        ends = np.where(np.isnan(self.number(last)), np.inf, self.number(last))
        if last in self.numbers:
            problem = f"{{}} is before this row's '{first}'. Give the last slot, or leave it blank."
            require(self.batch, last, ends >= begins, problem.format)
        return begins, ends

    def own_ids(self, column: str) -> tuple[str, ...]:
        names = ids(self.batch, column)
        require(self.batch, column, np.asarray(names.is_valid()), "expected an id, not {}.".format)
        self.refuse_repeats(column, np.asarray(_composed(names).dictionary_encode().indices), "id")
        is_total = names[-1].as_py().lower().rstrip(":") in ("total", "totals", "sum")
        if is_total and any(np.isclose(v[:-1].sum(), v[-1]) for v in self.numbers.values()):
            raise self.batch.error(column, len(names) - 1, "this is a row of totals. Remove it.")
        return tuple(names.to_pylist())

    def numbers_of(self, column: str, known: Sequence[str]) -> Ints:
        found = pc.index_in(_composed(ids(self.batch, column)), _composed(pa.array(known)))
        problem = f"{{}} is not in the table of {column}s. Add it there, or remove this row."
        require(self.batch, column, np.asarray(found.is_valid()), problem.format)
        return np.asarray(found, dtype=np.int64)

    def refuse_repeats(self, column: str, keys: Ints, what: str) -> None:
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        is_first = first[inverse] == np.arange(len(keys))
        earlier = self.batch.rows[first[inverse[np.argmin(is_first)]]]
        problem = f"{{}} repeats the {what} of row {earlier}. Keep one."
        require(self.batch, column, is_first, problem.format)


def _place_columns(scenario: Scenario) -> tuple[list[str], list[str]]:
    """Those that a table needs and those that it may have. With listed pairs, none is needed."""
    has_pairs = scenario.market.source == "tables" and scenario.market.tables.pairs is not None
    return ([], ["x", "y"]) if has_pairs else (["x", "y"], [])


def listed_tasks(scenario: Scenario, draws: Draws, places: TablePlaces) -> tuple[Tasks, list[str]]:
    """The tasks of `market.tables.tasks`, and what to say of how they were read."""
    needed, allowed = _place_columns(scenario)
    task_columns = ["task", "budget", "demand", "redundancy", *needed]
    table = _Table(
        scenario,
        "tasks",
        task_columns,
        ["intent_prior", "opens", "closes", "once", *allowed],
        MOST_TASKS,
    )
    places.add(table.batch.place, table.numbers)
    prior = draws.within(scenario.intent.prior, "intent prior", np.arange(len(table.batch)))
    opens, closes = table.lifetime("opens", "closes")
    tasks = Tasks(
        table.own_ids("task"),
        x=table.number("x"),
        y=table.number("y"),
        budget=table.number("budget"),
        demand=table.number("demand"),
        redundancy=table.number("redundancy"),
        intent_prior=table.number("intent_prior", prior),
        opens=opens.astype(np.int64),
        closes=closes,
        once=table.number("once") == 1,
    )
    return tasks, table.notes


def from_roster(scenario: Scenario) -> tuple[tuple[str, ...], Floats, list[str]]:
    """The ids and chances of `market.workers` workers, and what to say of how they were read.

    They are taken in an order in which the first few have the same mix of chances as all, and then
    again as copies. So a pool of any size is of the same kind, and holds each smaller one.
    """
    table = _Table(
        scenario, "roster", ["worker", "arrival_prob"], ["bookings", "came"], MOST_WORKERS
    )
    # A CSV file of ours has an apostrophe before an id that a spreadsheet would take for a formula.
    names = [re.sub(r"^'(?=[=+\-@])", "", name) for name in table.own_ids("worker")]
    chances, count = table.number("arrival_prob"), scenario.market.workers
    spread_out = (0.5 + np.arange(len(names)) * (np.sqrt(5) - 1) / 2) % 1
    order = np.argsort(chances, kind="stable")[spread_out.argsort().argsort()]
    taken, pool = set(names), [names[row] for row in order[:count]]
    for number in range(len(names), count):
        lap, position = divmod(number, len(names))
        name = f"{pool[position]}~{lap + 1}"
        while name in taken:
            name += "~"
        pool.append(name)
    return tuple(pool), np.resize(chances[order], count), table.notes


def tables_market(scenario: Scenario, draws: Draws) -> Built:
    tasks, notes = listed_tasks(scenario, draws, places := TablePlaces())
    needed, allowed = _place_columns(scenario)
    worker_columns = ["worker", "arrival_prob", *needed]
    table = _Table(
        scenario,
        "workers",
        worker_columns,
        ["end_x", "end_y", "starts", "ends", *allowed],
        MOST_WORKERS,
    )
    places.add(table.batch.place, table.numbers)
    workers = Workers(table.own_ids("worker"), *map(table.number, ["x", "y", "arrival_prob"]))
    notes += table.notes + places.notes()
    shifts = table.lifetime("starts", "ends")
    if scenario.market.tables.pairs is not None:
        return replace(_with_listed_pairs(tasks, workers, scenario, notes), shifts=shifts)
    if ("end_x" in table.numbers) != ("end_y" in table.numbers):
        raise InputError(
            f"{table.batch.place} has only one of end_x and end_y. Give both or neither."
        )
    end_x, end_y = table.number("end_x", workers.x), table.number("end_y", workers.y)
    trips = Trips(end_x, end_y, np.hypot(end_x - workers.x, end_y - workers.y))
    first = first_to_open(tasks)
    points = np.array([[*workers.x, *end_x, *first.x], [*workers.y, *end_y, *first.y]])
    area = Area.box(points.min(axis=1), points.max(axis=1), draws)
    tasks = with_arrivals(tasks, area.sample, scenario, draws)
    built = build_from_places(tasks, workers, trips, area, scenario, draws, notes=notes)
    return replace(built, shifts=shifts, facts=built.facts | places.facts())


def _with_listed_pairs(
    tasks: Tasks, workers: Workers, scenario: Scenario, notes: list[str]
) -> Built:
    if scenario.market.arrivals.rate or scenario.market.mobility != "none":
        raise InputError(
            "A table of pairs fixes every pair and its terms, so no task can arrive and no worker "
            "can move. Unset market.tables.pairs, or market.arrivals.rate and market.mobility."
        )
    columns = ["task", "worker", "quality", "payment", "cost"]
    table = _Table(scenario, "pairs", columns, ["intent"], MOST_PAIRS)
    task, worker = table.numbers_of("task", tasks.id), table.numbers_of("worker", workers.id)
    keys = task * len(workers) + worker
    table.refuse_repeats("worker", keys, "task and worker")
    order = np.argsort(keys)
    quality, payment, cost = (table.number(column)[order] for column in columns[2:])
    pairs = Pairs(task[order], worker[order], quality, payment, cost)
    intent = table.number("intent", 1.0)[order] != 0
    return Built(
        tasks, first_to_open(tasks), workers, Listed(pairs), {"notes": notes + table.notes}, intent
    )
