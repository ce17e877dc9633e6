"""`Simulation`: a run that a script steps, changes and forks."""

import inspect
import math
import os
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import contextmanager
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import pandas as pd
import simpy

from mcs_sim.driving import state
from mcs_sim.driving.history import History
from mcs_sim.driving.provenance import with_code
from mcs_sim.driving.results import Ingredients, manifest_of, saving
from mcs_sim.errors import InputError, suggest
from mcs_sim.model.market import NOBODY
from mcs_sim.policies.plan_memo import PlanMemo
from mcs_sim.policies.registry import Found, PolicyLike, as_run_by, find_policy
from mcs_sim.record.folder import Run, table_filters
from mcs_sim.record.log import Discard, Sink
from mcs_sim.record.schema import TABLES
from mcs_sim.record.shelves import MemoryShelf
from mcs_sim.record.writer import TableWriter
from mcs_sim.scenario.changes import Change
from mcs_sim.scenario.loading import ScenarioLike, anchored, load_scenario
from mcs_sim.scenario.references import CODE_KEYS, references
from mcs_sim.scenario.settings import Scenario
from mcs_sim.simulation.clock import Progress
from mcs_sim.simulation.lineup import own
from mcs_sim.simulation.world import World
from mcs_sim.sources.files import input_files
from mcs_sim.usercode.code import Code, Frozen, Live, find

Process = Callable[["Simulation"], Generator[simpy.Event, Any, Any]]

_MOST_EVENTS_AT_ONCE = 1_000_000


def resolve(
    scenario: ScenarioLike, policy: PolicyLike | Code | None, seed: int | None = None
) -> tuple[Scenario, Found]:
    """The scenario as this policy runs it, with all of their code found."""
    loaded = load_scenario(scenario, {} if seed is None else {"seed": seed})
    source = find_policy(loaded.policy if policy is None else policy)
    return with_code(as_run_by(loaded, source)), source


class Simulation:
    """A run that your script drives: step it, look at it, change a setting, or branch it.

    The arguments are those of `run`. Slots count from 0 over the whole run.

    Examples:
        >>> small = mcs_sim.load_scenario("paper", {"market.tasks": 8, "market.workers": 40})
        >>> sim = mcs_sim.Simulation(small, policy="iparts", seed=1)
        >>> _ = sim.step(15)
        >>> worse = sim.fork()
        >>> worse.set({"dropout.rate": 0.5})
        >>> worse.finish().summary["sw"] < sim.finish().summary["sw"]
        True
    """

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        *,
        policy: PolicyLike | None = None,
        seed: int | None = None,
    ) -> None:
        scenario, source = resolve(scenario, policy, seed)
        history = History.begin(scenario, source)
        self._begin(Ingredients.of(scenario), source, None, history.plans)
        self._keep(history)

    def _begin(
        self, ingredients: Ingredients, policy: Found, sink: Sink | None, plans: PlanMemo | None
    ) -> None:
        self._ingredients, self._source = ingredients, policy
        if isinstance(policy, Code):
            _ = policy.digest  # of its state before the run
        self._shelf = MemoryShelf()
        self._writer = TableWriter(self._shelf)
        scenario, population = ingredients.scenario, ingredients.population
        self._world = World(scenario, population, policy, sink or self._writer, plans)
        self._history: History | None = None
        self._processes: list[Code] = []
        self._waiting: dict[int, simpy.Event] = {}
        self._running = self._broken = False

    def _keep(self, history: History) -> None:
        self._history = history
        history.hand_over(self._users_objects(), self)

    @property
    def slot(self) -> int:
        """How many slots are done, and so the number of the next, counted from 0."""
        return self._world.clock.ended

    @property
    def slots(self) -> int:
        """How many slots the run has in all."""
        return len(self._world.clock.slots)

    @property
    def scenario(self) -> Scenario:
        """The scenario as it began, with every change so far among its `changes`."""
        return self._world.schedule.scenario

    @property
    def settings(self) -> Scenario:
        """The settings that are in force in `slot`."""
        return self._world.schedule.at(self.slot)

    @property
    def policy(self) -> Any:
        """The policy object that ran last, to read what it has learnt."""
        return own(self._world.lineup.policy)

    @property
    def tasks(self) -> pd.DataFrame:
        """The last slot's open tasks, with their teams' `size` and `quality`, and if `met`."""
        return state.tasks_of(self._world)

    @property
    def workers(self) -> pd.DataFrame:
        """The last slot's workers: `in_pool`, `present`, the task `served`, and `earnings`."""
        return state.workers_of(self._world)

    @property
    def env(self) -> simpy.Environment:
        """For a process's own time-outs, events and resources."""
        return self._world.env

    def table(self, name: str, **where: object) -> pd.DataFrame:
        """One of the run's tables so far, as `Run.table` gives it.

        Examples:
            >>> sim = mcs_sim.Simulation("paper")
            >>> _ = sim.step(2)
            >>> len(sim.table("slots"))
            2
        """
        filters = table_filters(name, where)
        self._world.log.flush_events()
        self._writer.flush([name])
        return self._shelf.read(name, filters)

    def step(self, slots: int = 1) -> pd.DataFrame:
        """Run some slots, or as many as are left. Return their metrics, in a row for each.

        Examples:
            >>> sim = mcs_sim.Simulation("paper")
            >>> sim.step(2)[["sw", "completion"]].round(1)
                    sw  completion
            0  21722.3         1.0
            1  22601.4         1.0
        """
        if isinstance(slots, bool) or not isinstance(slots, Integral) or slots < 0:
            raise InputError(f"step() takes a whole number of slots, 0 or more, not {slots!r}.")
        first = self.slot
        self._run_until(min(first + int(slots), self.slots))
        return state.figures_of(self._world, first)

    def set(self, values: Mapping[str, Any]) -> None:
        """Change settings, by their dotted keys, for the rest of the run.

        `dropout.*` and `messaging.*` change from the next slot that begins. `policy`, `policies.*`,
        `risk.*`, `market.budget` and `market.demand` change from the next epoch, since contracts
        hold for an epoch. Any other key is refused.

        Examples:
            >>> sim = mcs_sim.Simulation("paper")
            >>> sim.set({"dropout.rate": 1})  # nobody comes
            >>> sim.step()["completion"].tolist()
            [0.0]
        """
        changes = [{"slot": self._world.clock.begun, "set": values}]
        given = Scenario().with_values(anchored({"changes": changes}, Path.cwd()))
        self._set(with_code(given).changes[0].set)

    def _set(self, values: dict[str, Any]) -> None:
        with self._acting("_set", values):
            self._world.change(Change(slot=self._world.clock.begun, set=values))

    def process(self, function: Process | str) -> simpy.Process:
        """Start a SimPy process of your own, which acts while the simulation runs.

        `function` takes the simulation, and yields the events to wait for, such as `sim.at(15)`.

        Examples:
            >>> def storm(sim):
            ...     yield sim.at(1)
            ...     sim.set({"dropout.rate": 1})
            >>> sim = mcs_sim.Simulation("paper")
            >>> _ = sim.process(storm)
            >>> sim.step(2)["completion"].tolist()
            [1.0, 0.0]
        """
        code = find(function, "process")
        return self._process(Live(code.value, self) if isinstance(code, Live) else code)

    def _process(self, code: Code) -> simpy.Process:
        with self._acting("_process", code):
            session = code.open(self) if isinstance(code, Frozen) else code.open()
            steps = session.call(session.value, self) if callable(session.value) else None
            if not inspect.isgenerator(steps):
                raise InputError(
                    f"The process '{code.label}' should be a function that takes the simulation "
                    "and yields events. Give the function itself, without calling it."
                )
            _ = code.digest
            self._processes.append(code)
            started = self.env.process(session.drive(steps))
            if not self._running:
                with self._driving():
                    self._let_scripts_act()
        return started

    def at(self, slot: int) -> simpy.Event:
        """An event for a process to yield: the moment just before this slot begins.

        Examples:
            >>> def watch(sim):
            ...     yield sim.at(2)
            ...     print(sim.slot, "slots are done")
            >>> sim = mcs_sim.Simulation("paper")
            >>> _ = sim.process(watch)
            >>> _ = sim.step(3)
            2 slots are done
        """
        if not isinstance(slot, Integral) or slot < self._world.clock.begun:
            raise InputError(
                f"A process cannot wait for slot {slot!r}. The next is {self._world.clock.begun}."
            )
        if slot == self.slot:
            return self.env.timeout(0)
        return self._waiting.setdefault(int(slot), self.env.event())

    def log(
        self,
        text: str,
        value: float = math.nan,
        *,
        task: str | None = None,
        worker: str | None = None,
    ) -> None:
        """Add an event of your own, of the kind "script", to the record and so to the replay.

        It can carry a number, and the id of a task or a worker that it is about.

        Examples:
            >>> sim = mcs_sim.Simulation("paper")
            >>> sim.log("The road is closed", task="t3")
            >>> sim.table("events", kind="script")[["task", "detail"]]
              task              detail
            0   t3  The road is closed
        """
        built = self._ingredients.population.built
        ids = _number(task, built.tasks.id, "task"), _number(worker, built.workers.id, "worker")
        if not isinstance(value, Real):
            raise InputError(f"An event's value should be a number, not {value!r}.")
        self._log(str(text).encode(errors="backslashreplace").decode(), *ids, float(value))

    def _log(self, text: str, task: int, worker: int, value: float) -> None:
        with self._acting("_log", text, task, worker, value):
            self._world.log.remark(self.env.now, "script", text, task, worker, value)

    def fork(self) -> "Simulation":
        """An independent twin with the same past and the same future luck.

        Its policy remembers the same. So if you change one twin, any difference between the two
        comes from that change.

        Examples:
            >>> sim = mcs_sim.Simulation("paper")
            >>> _ = sim.step()
            >>> twin = sim.fork()
            >>> twin.step()["sw"].equals(sim.step()["sw"])
            True
        """
        self._refuse_unless_idle()
        history = self._history
        assert history is not None
        self._take_back(history)
        if history.obstacle:
            raise InputError(f"This simulation cannot be forked: {history.obstacle}")
        ingredients = self._ingredients.again(history.scenario)
        sink = None if self._processes else Discard()  # a process may read the tables on the way
        twin = simulation_into(sink, ingredients, history.policy, history.plans)
        twin._repeat(history, self)
        twin._keep(history.branch())
        return twin

    def _repeat(self, history: History, original: "Simulation") -> None:
        for slot, method, arguments in history.actions:
            self._run_until(slot)
            getattr(self, method)(*arguments)
        self._run_until(original.slot)
        for number, rows in enumerate(
            zip(*(s._world.scorer.slots for s in (self, original)), strict=True)
        ):
            if len({repr(row | {"rt_ms": 0}) for row in rows}) > 1:
                raise InputError(
                    f"This simulation cannot be forked: slot {number} came out differently a "
                    "second time. Take random numbers from market.rng or crowd.draw."
                )
        # The past is the original's own record, which nothing changes, so the two share it.
        original._world.log.flush_events()
        self._world.log.flush_events()
        self._world.scorer.slots = list(original._world.scorer.slots)
        self._shelf = original._shelf.copy()
        self._writer = original._writer.branch(self._shelf)
        self._world.log.redirect(self._writer)

    def finish(
        self,
        out: str | os.PathLike[str] | None = None,
        *,
        force: bool = False,
        jsonl: bool = False,
        progress: Progress | None = None,
    ) -> Run:
        """Run the slots that are left, and return the whole run. The arguments are those of `run`.

        Examples:
            >>> small = mcs_sim.load_scenario("paper", {"market.tasks": 8, "market.workers": 40})
            >>> sim = mcs_sim.Simulation(small)
            >>> _ = sim.step(5)
            >>> len(sim.finish().table("slots"))
            30
        """
        files = [] if out is None else files_read_by(self)
        with saving(out, force=force, jsonl=jsonl, inputs=files) as folder:
            self._run_until(self.slots, progress)
            self._world.log.flush_events()
            self._writer.flush()
            manifest = manifest_of(self._world, self._ingredients, self._source, self._processes)
            if folder is None:
                return Run(manifest, None, self._shelf.copy())
            for name in TABLES:
                for rows in self._shelf.parts(name, []):
                    folder.shelf.add(name, rows)
            return folder.save(manifest)

    def __repr__(self) -> str:
        return f"Simulation({self._world.lineup.name}: {self.slot} of {self.slots} slots done)"

    def _run_until(self, last: int, progress: Progress | None = None) -> None:
        self._refuse_unless_idle()
        with self._acting(), self._driving():
            while self.slot < last:
                if progress:
                    progress(self.slot, self.slots)
                self._world.run_slot()
                if self.slot in self._waiting:
                    self._waiting.pop(self.slot).succeed()
                self._let_scripts_act()
        if progress:
            progress(self.slot, self.slots)

    def _let_scripts_act(self) -> None:
        for _ in range(_MOST_EVENTS_AT_ONCE):
            if self.env.peek() > self.env.now:
                return
            self.env.step()
        raise InputError(
            f"A process never lets slot {self.slot} begin. Wait for sim.at(sim.slot + 1)."
        )

    def _refuse_unless_idle(self) -> None:
        if self._running:
            raise InputError("A process cannot step, fork or finish the simulation that runs it.")
        if self._broken:
            raise InputError("This simulation was stopped by an error. Start a new one.")

    @contextmanager
    def _driving(self) -> Iterator[None]:
        self._running = self._broken = True
        try:
            yield
            self._broken = False
        finally:
            self._running = False

    @contextmanager
    def _acting(self, method: str = "", *arguments: Any) -> Iterator[None]:
        """Keep what the script does for a fork. What its processes do, they will do again."""
        history = None if self._running else self._history
        if history is None:
            yield
            return
        self._take_back(history)
        keep = history.add(self.slot, method, *arguments) if method else None
        yield
        if keep:
            keep()
        history.hand_over(self._users_objects(), self)

    def _take_back(self, history: History) -> None:
        history.take_back(self._users_objects(), self, self.slot)
        if self.env.peek() <= self.env.now:
            history.block("it has a process that was not started with process().")

    def _users_objects(self) -> list[object]:
        live = (*self._processes, *(code for _, code in references(self.scenario, *CODE_KEYS)))
        return [self.policy, *(code.value for code in live if isinstance(code, Live))]


def simulation_into(
    sink: Sink | None, ingredients: Ingredients, policy: Found, plans: PlanMemo | None = None
) -> Simulation:
    """For mcs-sim's own use: a run that is never forked, whose log may go to another sink."""
    simulation = Simulation.__new__(Simulation)
    simulation._begin(ingredients, policy, sink, plans)
    return simulation


def files_read_by(simulation: Simulation) -> list[Path]:
    return [*input_files(simulation.scenario), *map(Path, simulation._world.lineup.input_files)]


def _number(name: str | None, ids: tuple[str, ...], kind: str) -> int:
    if name is not None and name not in ids:
        raise InputError(f"There is no {kind} '{name}'. {suggest(str(name), ids[:20])}")
    return NOBODY if name is None else ids.index(name)
