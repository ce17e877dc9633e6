"""One iParts slot with its log, against SimPy alone with the same processes and waits."""

import random
import tempfile

import simpy
from simpy.events import ProcessGenerator

import mcs_sim
from benchmarks.measure import report, seconds

WORKERS, SLOTS = 300, 300


def bare(slots: int) -> None:
    env, rng = simpy.Environment(), random.Random(1)
    marks = [(env.event(), env.event(), env.event()) for _ in range(slots)]

    def clock() -> ProcessGenerator:
        for opened, check_in, due in marks:
            opened.succeed()
            yield env.timeout(90)
            check_in.succeed()
            yield env.timeout(810)
            due.succeed()

    def worker() -> ProcessGenerator:
        for opened, *_ in marks:
            yield opened
            if rng.random() < 0.76:
                yield env.timeout(90 * rng.random())

    def platform() -> ProcessGenerator:
        for _, check_in, due in marks:
            yield check_in
            for _wave in range(3):
                yield env.timeout(0.015)
            yield due

    for process in (*(worker() for _ in range(WORKERS)), platform(), clock()):
        env.process(process)
    env.run()


def main() -> None:
    def ours(slots: int) -> None:
        scenario = mcs_sim.load_scenario("paper", {"time": {"epochs": 1, "slots_per_epoch": slots}})
        with tempfile.TemporaryDirectory() as folder:
            mcs_sim.run(scenario, out=folder)

    # The difference between a long run and a short one leaves out set-up and planning.
    full, empty = (
        (seconds(lambda run=run: run(SLOTS + 1), 5) - seconds(lambda run=run: run(1), 5)) / SLOTS
        for run in (ours, bare)
    )
    report(
        "One slot, times bare SimPy",
        full / empty,
        f"{1e3 * full:.2f} ms, {1e3 * empty:.2f} ms.",
        at_most=3,
    )


if __name__ == "__main__":
    main()
