"""The whole command `mcs-sim run paper`, against importing the libraries that any run needs."""

import os
import resource
import statistics
import subprocess
import sys

from benchmarks.measure import report

RUN = ("-m", "mcs_sim", "run", "paper")
IMPORTS = ("-c", "import numpy, pandas, pyarrow, numba, simpy, structlog")
PAIRS = 9


def cpu_seconds(arguments: tuple[str, ...]) -> float:
    """Of a new Python process. Other work on the machine disturbs this less than wall time."""
    # An installed package has its bytecode, and so must a checkout for the two to compare.
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(
        [sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL, env=environment
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    cpu_seconds(RUN)  # compiles the solver and the bytecode, if need be
    # In turns, so that both sides of a ratio meet the same load.
    pairs = [(cpu_seconds(RUN), cpu_seconds(IMPORTS)) for _ in range(PAIRS)]
    ratios = [run / imports for run, imports in pairs]
    run, imports = map(statistics.median, zip(*pairs, strict=True))
    report(
        "A default run, times its libraries' import",
        statistics.median(ratios),
        f"{run:.2f} s and {imports:.2f} s of CPU; {min(ratios):.2f} to {max(ratios):.2f} "
        f"over {PAIRS} pairs.",
        at_most=1.8,
    )


if __name__ == "__main__":
    main()
