"""A sweep's throughput on two processes, and its memory as it grows."""

from functools import partial

import mcs_sim
from benchmarks.measure import in_new_process, report, seconds

_SWEEP = """
import tempfile
import mcs_sim
small = mcs_sim.load_scenario("paper", {{"market": dict(tasks=10, workers=50), "time.epochs": 1}})
with tempfile.TemporaryDirectory() as folder:
    done = mcs_sim.sweep(small, {{"dropout.rate": [0, 0.3]}}, seeds={runs} // 2, jobs=1, out=folder)
result = dict(runs=len(done.results))
"""


def main() -> None:
    study = partial(
        mcs_sim.sweep, "paper", {"dropout.rate": [0, 0.3]}, policies="iparts,greedy", seeds=100
    )
    # Taken in turns, so that a slow spell of the machine is less likely to hit one side alone.
    tries = [[seconds(partial(study, jobs=jobs), 1) for jobs in (1, 2)] for _ in range(3)]
    one, two = map(min, zip(*tries, strict=True))
    report(
        "Throughput of two processes over one",
        one / two,
        f"400 runs: {one:.0f} s, {two:.0f} s.",
        at_least=1.8,
    )
    few, many = (in_new_process(_SWEEP.format(runs=runs))["peak_mb"] for runs in (200, 2000))
    report(
        "Peak memory of 2,000 runs over 200",
        many / few,
        f"{many:.0f} MB, {few:.0f} MB.",
        at_most=1.2,
    )


if __name__ == "__main__":
    main()
