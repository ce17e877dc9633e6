"""Whole runs of sparse markets at the default density, written to disk."""

from benchmarks.measure import in_new_process, report

_RUN = """
import tempfile, time
import mcs_sim
mcs_sim.run(mcs_sim.load_scenario("paper", {{"market.reach_km": 0.1, "time.epochs": 1}}))
market = dict(tasks={tasks}, workers=5 * {tasks}, side_km=2.5 * ({tasks} / 60) ** 0.5)
market.update(reach_km=1.5, variance_per_km={kappa!r})
with tempfile.TemporaryDirectory() as folder:
    started = time.perf_counter()
    run = mcs_sim.run(mcs_sim.load_scenario("paper", {{"market": market}}), out=folder)
    result = dict(seconds=time.perf_counter() - started, planned=run.risks["planned"])
"""


def main() -> None:
    # Trips lengthen with the square, so the default κ leaves most of a city's demands out of reach.
    for kappa, slower in (("auto", 11), (0.015, 15)):
        town, city, largest = (
            in_new_process(_RUN.format(tasks=n, kappa=kappa)) for n in (600, 6000, 10_000)
        )
        for figure, most in (("seconds", slower), ("peak_mb", 12)):
            detail = "; ".join(
                f"{m[figure]:,.1f} with {m['planned']:.0%} planned" for m in (city, town)
            )
            what = f"6,000 × 30,000 over 600 × 3,000, κ = {kappa}, {figure}"
            report(what, city[figure] / town[figure], detail, at_most=most)
        detail = f"{largest['seconds']:.0f} s; {largest['planned']:.0%} planned."
        report(f"10,000 × 50,000, κ = {kappa}, peak MB", largest["peak_mb"], detail, at_most=2000)


if __name__ == "__main__":
    main()
