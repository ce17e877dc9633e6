"""Moving one world on, a slot at a time, and keeping its record."""

import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

import simpy

from mcs_sim.driving.garbage import collecting_seldom, make_room_for
from mcs_sim.driving.results import Ingredients
from mcs_sim.errors import InputError, causes, tell
from mcs_sim.policies.plan_memo import PlanMemo
from mcs_sim.policies.registry import Found
from mcs_sim.record.log import Sink
from mcs_sim.record.schema import TABLES
from mcs_sim.record.shelves import MemoryShelf
from mcs_sim.record.writer import TableWriter
from mcs_sim.simulation.world import World
from mcs_sim.usercode.code import Code, Live, noting
from mcs_sim.usercode.session import Session

_MOST_EVENTS_AT_ONCE = 1_000_000


class Sessions:
    """The latest session of each piece of code, which is the one that runs or is to run."""

    def __init__(self) -> None:
        self._latest: dict[int, tuple[Code, Session]] = {}

    def add(self, code: Code, session: Session) -> None:
        self._latest[_identity(code)] = code, session

    def object_of(self, code: Code) -> object:
        return self._latest[_identity(code)][1].value if _identity(code) in self._latest else None


def _identity(code: Code) -> int:
    return id(code.value if isinstance(code, Live) else code)


class Driver:
    def __init__(
        self,
        ingredients: Callable[[], Ingredients],
        policy: Found,
        sink: Sink | None,
        plans: PlanMemo | None,
        *,
        holds_ctrl_c: bool = True,
    ) -> None:
        self.source, self._holds_ctrl_c = policy, holds_ctrl_c
        if isinstance(policy, Code):
            _ = policy.digest  # of its state before the run
        self.shelf = MemoryShelf()
        self.writer = TableWriter(self.shelf)
        self.sessions = Sessions()
        with noting(self.sessions.add):  # which a pair model's is among
            self.ingredients = made = ingredients()
            make_room_for(len(made.population.market.pairs))
            self.world = World(made.scenario, made.population, policy, sink or self.writer, plans)
        self.processes: list[tuple[Code, Any]] = []
        """The script's own, each with its generator."""
        self.waiting: dict[int, simpy.Event] = {}
        self.running = self.interrupted = False
        self.stopped_by: str | None = None
        """What left the world in the middle of a slot, from where it cannot go on."""
        self._step = self.world.env.step
        for name in ("run", "step"):
            setattr(self.world.env, name, self._ours_alone(getattr(self.world.env, name)))

    def run_slot(self) -> None:
        with self._driving(), collecting_seldom():
            self.world.run_slot()
            if self.world.clock.ended in self.waiting:
                self.waiting.pop(self.world.clock.ended).succeed()
            self._let_scripts_act()

    def start_processes(self) -> None:
        if not self.running:
            with self._driving():
                self._let_scripts_act()

    def flush(self, tables: Sequence[str] = tuple(TABLES)) -> None:
        with self._driving():
            self.world.log.flush_events()
            self.writer.flush(tables)

    def refuse_unless_idle(self) -> None:
        if self.running:
            raise InputError("A process cannot step, fork or finish the simulation that runs it.")
        if self.stopped_by:
            raise InputError(f"This simulation was stopped by {self.stopped_by} Start a new one.")

    def share_record_of(self, original: "Driver") -> None:
        """The past is the original's own record, which nothing changes, so the two share it."""
        original.world.log.flush_events()
        self.world.log.flush_events()
        self.world.scorer.slots = list(original.world.scorer.slots)
        self.shelf = original.shelf.copy()
        self.writer = original.writer.branch(self.shelf)
        self.world.log.redirect(self.writer)

    def _let_scripts_act(self) -> None:
        env = self.world.env
        for _ in range(_MOST_EVENTS_AT_ONCE):
            if env.peek() > env.now:
                return
            env.step()
        raise InputError(
            f"A process never lets slot {self.world.clock.ended} begin. "
            "Wait for sim.at(sim.slot + 1)."
        )

    @contextmanager
    def _driving(self) -> Iterator[None]:
        if self.running:
            yield
            return
        with _ctrl_c_held_back() if self._holds_ctrl_c else nullcontext():
            try:
                self.running = True
                with noting(self.sessions.add):
                    yield
            except BaseException as error:
                self.stopped_by = "an error."
                self.interrupted = any(isinstance(e, KeyboardInterrupt) for e in causes(error))
                raise
            finally:
                self.running = False

    def _ours_alone(self, advance: Callable[..., Any]) -> Callable[..., Any]:
        def guarded(*arguments: Any, **options: Any) -> Any:
            if not self.running or self.world.env.active_process is not None:
                raise InputError(
                    "Only the simulation moves its clock. Call sim.step() in place of env.run() "
                    "or env.step(), and in a process yield env.timeout(seconds)."
                )
            env = self.world.env
            guard = env.step
            if not self.processes:  # then nobody else can call it, and a slot has hundreds of steps
                env.step = self._step  # type: ignore[method-assign]
            try:
                return advance(*arguments, **options)
            finally:
                env.step = guard  # type: ignore[method-assign]

        return guarded


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """A first Ctrl-C takes effect at the end. A program's own handler is left alone."""
    usual, pressed = signal.default_int_handler, False

    def hold(*_: object) -> None:
        nonlocal pressed
        pressed = True
        signal.signal(signal.SIGINT, usual)
        tell("Stopping at the end of this slot. Press Ctrl-C again to stop at once.")

    is_main = threading.current_thread() is threading.main_thread()
    try:
        if is_main and signal.getsignal(signal.SIGINT) is usual:
            signal.signal(signal.SIGINT, hold)
        yield
    finally:
        if signal.getsignal(signal.SIGINT) is hold:
            signal.signal(signal.SIGINT, usual)
    if pressed:
        raise KeyboardInterrupt
