"""A changing market as its run grows, and a fork against the run that it repeats."""

import time

import mcs_sim
from benchmarks.measure import in_new_process, report

_RUN = """
import tempfile, time
import mcs_sim
mcs_sim.run(mcs_sim.load_scenario("paper", {{"time.epochs": 1}}))
values = {{"market.arrivals.rate": 6, "market.mobility": "{mobility}", "time.epochs": {epochs}}}
with tempfile.TemporaryDirectory() as folder:
    started = time.process_time()
    mcs_sim.run(mcs_sim.load_scenario("paper", values), out=folder)
    result = dict(seconds=time.process_time() - started)
"""


def _fork_and_run_s(policy: str) -> tuple[float, float]:
    started = time.process_time()
    sim = mcs_sim.Simulation("paper", policy=policy)
    sim.step(15)
    ran = time.process_time()
    sim.fork()
    return time.process_time() - ran, ran - started


def main() -> None:
    for mobility in ("none", "waypoint"):
        short, long = (in_new_process(_RUN.format(mobility=mobility, epochs=n)) for n in (10, 100))
        for what, key, unit, most in (
            ("CPU time", "seconds", "s", 12),
            ("Memory", "peak_mb", "MB", 3),
        ):
            report(
                f"{what} of 1,000 slots over 100, mobility {mobility}",
                long[key] / short[key],
                f"{long[key]:.1f} {unit}, {short[key]:.1f} {unit}.",
                at_most=most,
            )
    for policy in ("iparts", "greedy", "gdrl"):
        fork, run = map(min, zip(*(_fork_and_run_s(policy) for _ in range(7)), strict=True))
        detail = f"{1e3 * fork:.0f} ms, {1e3 * run:.0f} ms."
        report(f"A fork of {policy} at slot 15, over running to it", fork / run, detail, at_most=1)


if __name__ == "__main__":
    main()
