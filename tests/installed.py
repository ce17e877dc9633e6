"""Run by .ci/check-wheel, in a read-only install that has no extras."""

import ctypes
import os
import subprocess
import sys
from pathlib import Path
from urllib.parse import quote
from urllib.request import ProxyHandler, build_opener

import pandas as pd


def obey_file_permissions():
    """Root writes anywhere, unless the programs that it starts lose CAP_DAC_OVERRIDE."""
    if sys.platform == "linux" and os.geteuid() == 0:
        drop_from_bounding_set, dac_override = 24, 1
        ctypes.CDLL(None).prctl(drop_from_bounding_set, dac_override, 0, 0, 0)


def command(*arguments, code=0):
    program = Path(sys.executable).with_name("mcs-sim")
    done = subprocess.run([program, *arguments], capture_output=True, text=True)
    assert done.returncode == code, (arguments, done.stderr)
    return done.stdout + done.stderr


obey_file_permissions()
package = next(Path(sys.prefix).glob("lib/*/site-packages/mcs_sim"))
assert (package / "py.typed").exists()
small = ["--set", "market.tasks=8", "--set", "market.workers=40", "--set", "time.epochs=2"]

assert "Compiling" in command("run", "paper", *small, "--out", "run")
assert "Compiling" not in command("plan", "paper", *small)
assert "Compiling" in command("plan", "paper", *small, "--bound")  # the auction, which is its own
assert "Compiling" not in command("plan", "paper", *small, "--bound")
assert not list(package.rglob("*.nbi")), "the install was written to"
command("check", "run")
command("replay", "run", "--html", "run.html")
policies = "iparts,iparts-plus,iparts-flex,greedy,myopic,osm,dpcmab,gdrl,nop,nomem,nor,noon"
command("compare", "paper", *small, "--policies", policies, "--seeds", "1", "--out", "compare")

Path("mine.py").write_text(
    "import functools\n"
    "@functools.cache\ndef half(): return 0.5\n"
    "def shy(crowd): return half()\n"
    "def rows(run): return len(run.table('deliveries'))\n"
)
lively = ["--set", "market.arrivals.rate=1", "--set", "market.mobility=waypoint"]
lively += ["--set", "changes=[{slot=3, set={dropout.model='mine.py:shy'}}]"]
study = ["--vary", "dropout.rate=0,0.3", "--metrics", "mine.py:rows", "--seeds", "2", "--jobs", "2"]
for _resumed in range(2):
    assert "plot could not" not in command(
        "sweep", "paper", *small, *lively, *study, "--out", "sweep"
    )
command("rerun", "sweep", "--row", "3", "--out", "row")
for folder in ("row", "format-1/run"):
    command("check", folder)
    command("replay", folder, "--html", "page.html", "--gif", "page.gif", "--to", "1", "--force")
    command("replay", folder, "--slot", "1")
command("verify", "greedy")
command("init", "starter.toml")
command("reproduce", "--quick", "--seeds", "2", "--out", "reproduction")

header = "taxi_id,trip_start_timestamp,pickup_community_area,dropoff_community_area,"
header += "pickup_latitude,pickup_longitude,dropoff_latitude,dropoff_longitude\n"
rows = (
    f"{taxi},2024-01-0{day + 1} 12:00:00,77,8,41.99,-87.66,41.9,-87.63\n"
    for taxi in range(40)
    for day in range(4)
    if day != taxi % 4
)
Path("trips.csv").write_text(header + "".join(rows))
scenarios = sorted(package.glob("scenario/bundled/*.toml"))
assert len(scenarios) > 2
here = ["--set=market.trace.start=2024-01-04", "--set=market.trace.box=[-87.7,41.98,-87.65,42]"]
for scenario in scenarios:
    own = here if scenario.stem == "san-francisco" else []  # which names its own days and city
    command("run", scenario.stem, *small, *own, "--set", "market.trace.path=trips.csv")

command("trace", "trips.csv")
zoned = {"cab": ["a"], "time": pd.to_datetime(["2024-05-01 08:00+02:00"]), "lat": 1.5, "lon": 2.5}
pd.DataFrame(zoned).to_parquet("zoned.parquet")
assert "2024-05-01T08:00:00" in command("trace", "zoned.parquet", "--json")
explore = [Path(sys.executable).with_name("mcs-sim"), "explore", "paper", *small, "--no-browser"]
with subprocess.Popen(explore, stdout=subprocess.PIPE, text=True) as server:
    try:
        address = server.stdout.readline().strip()
        ask = quote('{"now": {"values": {}, "policies": [0]}, "seeds": "1"}')
        for name in ("", "plotly.js", "explore/web/main.js", f"replay?slot=0&ask={ask}"):
            assert build_opener(ProxyHandler({})).open(address + name).read()
    finally:
        server.terminate()
assert server.returncode == 0
loky_source = (package.parent / "loky/process_executor.py").read_text()
assert "LOKY_MAX_MEMORY_LEAK_SIZE" in loky_source, "this loky would take a large run for a leak"
assert 'pip install ".[train]"' in command("train", code=2)
print("The installed package works.")
