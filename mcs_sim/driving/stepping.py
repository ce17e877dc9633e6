"""`Simulation`: a run that a script steps, changes and forks."""

import inspect
import math
import os
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NoReturn

import pandas as pd
import simpy

from mcs_sim.driving import likeness, state
from mcs_sim.driving.driver import Driver
from mcs_sim.driving.history import History
from mcs_sim.driving.provenance import with_code
from mcs_sim.driving.results import Ingredients, manifest_of, saving
from mcs_sim.errors import InputError, suggest, tell
from mcs_sim.model.market import NOBODY
from mcs_sim.policies.plan_memo import PlanMemo
from mcs_sim.policies.registry import Found, PolicyLike, as_run_by, find_policy
from mcs_sim.record.folder import Run, table_filters
from mcs_sim.record.log import Discard, Sink
from mcs_sim.record.schema import TABLES
from mcs_sim.scenario.changes import Change
from mcs_sim.scenario.loading import ScenarioLike, anchored, load_scenario
from mcs_sim.scenario.settings import Scenario
from mcs_sim.simulation.clock import Progress
from mcs_sim.simulation.lineup import own
from mcs_sim.simulation.world import World
from mcs_sim.sources.files import input_files
from mcs_sim.usercode.code import Code, Frozen, Live, find, noting

Process = Callable[["Simulation"], Generator[simpy.Event, Any, Any]]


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
        self._history: History | None = History.begin(scenario, source)
        self._driver = Driver(lambda: Ingredients.of(scenario), source, None, self._history.plans)

    @property
    def _intact(self) -> Driver:
        """Going back after a Ctrl-C takes time, so it waits until the simulation is used again."""
        if self._driver.interrupted and self._history:
            self._go_back(self._history)
        return self._driver

    @property
    def _world(self) -> World:
        return self._intact.world

    @property
    def slot(self) -> int:
        """How many slots are done, and so the number of the next, counted from 0."""
        return self._driver.world.clock.ended

    @property
    def slots(self) -> int:
        """How many slots the run has in all."""
        return len(self._driver.world.clock.slots)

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
        """For a process's own time-outs, events and resources. Only `step` and `finish` run it."""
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
        self._intact.flush([name])
        return self._driver.shelf.read(name, filters)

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
            self._driver.processes.append((code, steps))
            started = self.env.process(session.drive(steps))
            self._driver.start_processes()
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
        return self._driver.waiting.setdefault(int(slot), self.env.event())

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
        built = self._driver.ingredients.population.built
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
        original, history = self._intact, self._history
        original.refuse_unless_idle()
        assert history is not None

        def repeated() -> Simulation:
            twin = Simulation.__new__(Simulation)
            sink = None if original.processes else Discard()  # a process may read the tables
            twin._repeat(history, original, sink, history.plans)
            twin._history = history.branch()
            return twin

        self._note_strange_processes()
        try:
            twin = repeated()
            likeness.refuse_another_state(original, twin._driver, lambda: repeated()._driver)
        except InputError as error:
            raise InputError(f"This simulation cannot be forked: {error}") from error.__cause__
        twin._driver.share_record_of(original)
        return twin

    def __copy__(self) -> "Simulation":
        return self.fork()

    def __deepcopy__(self, memo: object) -> "Simulation":
        return self.fork()

    def __reduce__(self) -> NoReturn:
        raise InputError(
            "A Simulation cannot be pickled. Copy it with fork(), save it with finish(out=...), "
            "or send its scenario to the other process."
        )

    def _repeat(
        self, history: History, original: Driver, sink: Sink | None, plans: PlanMemo | None
    ) -> None:
        """Start anew, and do all that the original did in the slots that it finished."""
        if history.obstacle:
            raise InputError(history.obstacle)
        self._history = None
        ingredients = partial(original.ingredients.again, history.scenario)
        self._driver = Driver(ingredients, history.policy, sink, plans)
        for slot, method, arguments in history.actions:
            self._run_until(slot)
            getattr(self, method)(*arguments)
        self._run_until(original.world.clock.ended)
        likeness.refuse_another_past(original, self._driver)

    def _go_back(self, history: History) -> None:
        stopped = self._driver
        tell(
            f"Ctrl-C broke off slot {self.slot}, so the slots before it are run again. From here "
            "on the simulation uses copies of your code, without any change that you made by hand."
        )
        try:
            self._repeat(history, stopped, None, None)  # no stored plans, which would skew rt_ms
        except BaseException as error:
            self._driver = stopped
            if not isinstance(error, InputError):
                raise
            stopped.interrupted = False
            stopped.stopped_by = f"Ctrl-C in slot {self.slot}, and cannot go back: {error}"
            tell(f"It cannot go back, so its tables hold a part of slot {self.slot}: {error}")
        finally:
            self._history = history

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
            driver = self._driver
            driver.flush()
            processes = [code for code, _ in driver.processes]
            manifest = manifest_of(driver.world, driver.ingredients, driver.source, processes)
            if folder is None:
                return Run(manifest, None, driver.shelf.copy())
            for name in TABLES:
                for rows in driver.shelf.parts(name, []):
                    folder.shelf.add(name, rows)
            return folder.save(manifest)

    def __repr__(self) -> str:
        name = self._driver.world.lineup.name
        return f"Simulation({name}: {self.slot} of {self.slots} slots done)"

    def _run_until(self, last: int, progress: Progress | None = None) -> None:
        self._intact.refuse_unless_idle()
        self._note_strange_processes()
        while self.slot < last:
            if progress:
                progress(self.slot, self.slots)
            self._driver.run_slot()
        if progress:
            progress(self.slot, self.slots)

    @contextmanager
    def _acting(self, method: str, *arguments: Any) -> Iterator[None]:
        """Keep what the script does for a fork. What its processes do, they will do again."""
        history = None if self._intact.running else self._history
        self._note_strange_processes()
        keep = history.add(self.slot, method, *arguments) if history else None
        with noting(self._driver.sessions.add):
            yield
        if keep:
            keep()

    def _note_strange_processes(self) -> None:
        if self._history and not self._driver.running and self.env.peek() <= self.env.now:
            self._history.block("it has a process that was not started with process().")


def simulation_into(
    sink: Sink | None, ingredients: Ingredients, policy: Found, plans: PlanMemo | None = None
) -> Simulation:
    """For mcs-sim's own use: a run that is never forked, whose log may go to another sink."""
    simulation = Simulation.__new__(Simulation)
    simulation._history = None
    simulation._driver = Driver(lambda: ingredients, policy, sink, plans, holds_ctrl_c=False)
    return simulation


def slots_of(simulation: Simulation) -> pd.DataFrame:
    """The metrics of each slot so far, which need no log."""
    return state.figures_of(simulation._world, 0)


def files_read_by(simulation: Simulation) -> list[Path]:
    return [*input_files(simulation.scenario), *map(Path, simulation._world.lineup.input_files)]


def _number(name: str | None, ids: tuple[str, ...], kind: str) -> int:
    if name is not None and name not in ids:
        raise InputError(f"There is no {kind} '{name}'. {suggest(str(name), ids[:20])}")
    return NOBODY if name is None else ids.index(name)
