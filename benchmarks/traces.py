"""Time and memory of building a market from a generated month of Chicago trips, and ten times it.

    python -m benchmarks.traces [--rows 2000000] [--format csv|parquet] [--busy-share 0.03]

Each measurement is a fresh process, timed after its imports. The files are deleted afterwards.
"""

import argparse
import multiprocessing
import resource
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv
import pyarrow.parquet as pq

Result = TypeVar("Result")

TAXIS, DAYS, AREA = 4000, 30, 77
BYTES_A_ROW = {"csv": 460, "parquet": 130}
NEEDED = [
    "Taxi ID",
    "Trip Start Timestamp",
    "Trip Miles",
    *(
        f"{side} {name}"
        for side in ("Pickup", "Dropoff")
        for name in ("Census Tract", "Community Area", "Centroid Latitude", "Centroid Longitude")
    ),
]


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float


def month(rows: int, busy_share: float, as_text: bool) -> Iterator[pa.Table]:
    """The portal's 23 columns, in no order of time, with 14% of trips lacking a place."""
    random = np.random.default_rng(1)
    taxis = pa.array([random.bytes(64).hex() for _ in range(TAXIS)])
    quarters = pd.date_range("2024-04-01", periods=DAYS * 96, freq="15min")
    times = pa.array(quarters.strftime("%m/%d/%Y %I:%M:%S %p") if as_text else quarters)
    days_worked = random.integers(10, DAYS + 1, TAXIS)
    centres = (random.uniform([41.65, -87.9], [42.0, -87.55], (AREA + 1, 2))).round(9)
    points = pa.array([f"POINT ({lon} {lat})" for lat, lon in centres])
    for done in range(0, rows, 250_000):
        count = min(250_000, rows - done)
        taxi = random.integers(TAXIS, size=count)
        day = (taxi + random.integers(days_worked[taxi])) % DAYS
        quarter = day * 96 + random.integers(96, size=count)
        money = random.integers(325, 6000, count) / 100
        columns = {
            "Trip ID": pc.utf8_lpad(pa.array(np.arange(count) + done).cast(pa.string()), 40, "a"),
            "Taxi ID": taxis.take(taxi),
            "Trip Start Timestamp": times.take(quarter),
            "Trip End Timestamp": times.take(np.minimum(quarter + 1, len(times) - 1)),
            "Trip Seconds": random.integers(60, 3600, count),
            "Trip Miles": random.integers(2000, size=count) / 100,
            **dict.fromkeys(["Fare", "Tips", "Tolls", "Extras", "Trip Total"], money),
            "Payment Type": pa.repeat("Credit Card", count),
            "Company": pa.repeat("Taxi Affiliation Services", count),
        }
        is_busy = random.random(count) < busy_share
        for side in ("Pickup", "Dropoff"):
            area = random.integers(1, AREA, count)
            area[is_busy & (side == "Pickup")] = AREA
            blank = random.random(count) < 0.073
            withheld = blank | (random.random(count) < 0.5)
            columns |= {
                f"{side} Census Tract": pa.array(17031000000 + area * 100, mask=withheld),
                f"{side} Community Area": pa.array(area, mask=blank),
                f"{side} Centroid Latitude": pa.array(centres[area, 0], mask=blank),
                f"{side} Centroid Longitude": pa.array(centres[area, 1], mask=blank),
                f"{side} Centroid Location": points.take(pa.array(area, mask=blank)),
            }
        yield pa.table(columns)


def generate(path: Path, rows: int, busy_share: float) -> None:
    is_csv = path.suffix == ".csv"
    tables = month(rows, busy_share, as_text=is_csv)
    first = next(tables)
    if is_csv:
        options = arrow_csv.WriteOptions(quoting_style="none")
        writer = arrow_csv.CSVWriter(path, first.schema, write_options=options)
    else:
        writer = pq.ParquetWriter(path, first.schema)
    with writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def cost_of(work: Callable[[], int], rows: int) -> Cost:
    wall, cpu = time.perf_counter(), time.process_time()
    if (read := work()) != rows:
        raise SystemExit(f"{read:,} rows were read, of {rows:,}.")
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Cost(wall, cpu, peak * (1 if sys.platform == "darwin" else 1024) / 1e6)


def build_market(path: Path, rows: int) -> Cost:
    from mcs_sim import load_scenario
    from mcs_sim.sources.population import build_population

    # The widest range, so that a small --rows still gives 300 workers.
    trace = {"path": path, "keep_arrival_prob": [0, 1]}
    scenario = load_scenario("chicago", {"market.trace": trace})
    return cost_of(lambda: build_population(scenario).facts["rows"], rows)


def whole_read(path: Path, rows: int) -> Cost:
    """PyArrow with its defaults: every core, and the whole table in memory."""
    if path.suffix == ".parquet":
        return cost_of(lambda: len(pq.read_table(path, columns=NEEDED)), rows)
    options = arrow_csv.ConvertOptions(include_columns=NEEDED)
    return cost_of(lambda: len(arrow_csv.read_csv(path, convert_options=options)), rows)


def batch_read(path: Path, rows: int) -> Cost:
    """PyArrow's streaming reader, since the larger file read whole takes about 1 kB a row."""

    def count() -> int:
        if path.suffix == ".parquet":
            return sum(map(len, pq.ParquetFile(path).iter_batches(columns=NEEDED)))
        options = arrow_csv.ConvertOptions(include_columns=NEEDED)
        return sum(map(len, arrow_csv.open_csv(path, convert_options=options)))

    return cost_of(count, rows)


def in_new_process(function: Callable[..., Result], *arguments: object) -> Result:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def measure(
    path: Path, rows: int, bare_read: Callable[[Path, int], Cost], arguments: argparse.Namespace
) -> tuple[Cost, Cost]:
    """The median costs of building a market and of the bare read, taken in turn."""
    in_new_process(generate, path, rows, arguments.busy_share)
    works = (build_market, bare_read)
    trials = [
        [in_new_process(work, path, rows) for work in works] for _ in range(arguments.repeats)
    ]
    ours, bare = (Cost(*costs) for costs in np.median(trials, axis=0))
    print(f"{rows:,} rows, {path.stat().st_size / 1e6:,.0f} MB of {path.suffix[1:]}")
    for work, (wall_s, cpu_s, peak_mb) in zip(works, (ours, bare), strict=True):
        print(f"  {work.__name__:12} {wall_s:6.2f} s wall {cpu_s:6.2f} s CPU {peak_mb:6.0f} MB")
    path.unlink()
    return ours, bare


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=2_000_000, help="rows of the smaller file")
    parser.add_argument("--format", choices=list(BYTES_A_ROW), default="csv")
    parser.add_argument("--busy-share", type=float, default=0.03, help="of trips in the region")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    sizes = (arguments.rows, 10 * arguments.rows)
    with tempfile.TemporaryDirectory(prefix="mcs-sim-traces-") as folder:
        needed = sizes[1] * (BYTES_A_ROW[arguments.format] + 70 * arguments.busy_share)
        if shutil.disk_usage(folder).free < 1.2 * needed:
            raise SystemExit(f"{folder} needs {1.2 * needed / 1e9:.1f} GB free. Lower --rows.")
        path = Path(folder, f"trips.{arguments.format}")
        costs = [
            measure(path, sizes[0], whole_read, arguments),
            measure(path, sizes[1], batch_read, arguments),
        ]
    small, large = costs[0][0], costs[1][0]
    checks = [
        ("wall time, ten times the rows", large.wall_s / small.wall_s, 12),
        ("CPU time, ten times the rows", large.cpu_s / small.cpu_s, 12),
    ]
    for rows, (ours, bare) in zip(sizes, costs, strict=True):
        checks += [
            (f"wall time over the bare read's, {rows:,} rows", ours.wall_s / bare.wall_s, 3),
            (f"CPU time over the bare read's, {rows:,} rows", ours.cpu_s / bare.cpu_s, 3),
            (f"peak memory in GB, {rows:,} rows", ours.peak_mb / 1000, 1),
        ]
    for name, value, target in checks:
        print(
            f"{name:50} {value:6.2f}  target {target:2}  {'met' if value <= target else 'MISSED'}"
        )


if __name__ == "__main__":
    main()
