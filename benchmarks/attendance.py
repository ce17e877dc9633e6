"""Processor time and peak memory of `fit`, on made-up logs of 1 and 10 million rows.

Each measurement is a fresh process, timed after its imports. The files are deleted afterwards.
"""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from benchmarks.measure import in_new_process, report

_FIT = """
import time, mcs_sim
fit = mcs_sim.fit
started = time.process_time()
fit({log!r}, {out!r}, force=True)
result = {{"seconds": time.process_time() - started}}
"""


def write_log(path: Path, workers: int, hours: int) -> None:
    """With unlike workers, streaks, a daily cycle and bad days."""
    rng = np.random.default_rng(1)
    ids, chances = pa.array([f"{n:05}" for n in range(workers)]), rng.beta(8, 2, workers)
    is_bad, luck = rng.random(hours // 24 + 1) < 0.1, rng.random(workers)
    schema = pa.schema({"worker": pa.string(), "time": pa.timestamp("s"), "showed_up": pa.bool_()})
    with arrow_csv.CSVWriter(path, schema) as writer:
        for hour in range(hours):
            luck = np.where(rng.random(workers) < 0.5, luck, rng.random(workers))
            level = (0.9 + 0.1 * np.sin(hour * np.pi / 12)) * (0.6 if is_bad[hour // 24] else 1)
            time = np.full(workers, np.datetime64("2031-01-06", "s") + 3600 * hour)
            writer.write(pa.table([ids, time, luck < chances * level], schema=schema))


def main() -> None:
    found = []
    with tempfile.TemporaryDirectory() as folder:
        log, out = Path(folder, "log.csv"), Path(folder, "fitted.toml")
        for workers, hours in ((1000, 1000), (4000, 2500)):
            write_log(log, workers, hours)
            found.append(in_new_process(_FIT.format(log=str(log), out=str(out))))
    for name, what, unit in (("seconds", "time", "s"), ("peak_mb", "memory", "MB")):
        small, large = (each[name] for each in found)
        detail = f"{small:,.1f} {unit} for 1 million rows, and {large:,.1f} for 10 million."
        report(f"fit's {what}, at ten times the rows", large / small, detail, at_most=10)


if __name__ == "__main__":
    main()
