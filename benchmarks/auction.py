"""A slot of the auction against one of Greedy, in time and in welfare."""

import mcs_sim
from benchmarks.measure import report, seconds

SLOTS, SEEDS = 100, 10


def main() -> None:
    known = mcs_sim.load_scenario("paper")
    scenarios = {"auction": known.with_values({"market.hidden": ["cost"]}), "greedy": known}

    def slot_s(policy: str) -> float:
        """The difference between a long run and a short one leaves out the set-up."""
        short, long = (
            scenarios[policy].with_values({"time": {"epochs": 1, "slots_per_epoch": slots}})
            for slots in (1, SLOTS + 1)
        )
        first = seconds(lambda: mcs_sim.run(short, policy=policy))
        return (seconds(lambda: mcs_sim.run(long, policy=policy)) - first) / SLOTS

    ours, theirs = map(slot_s, scenarios)
    detail = f"{1e3 * ours:.1f} ms, {1e3 * theirs:.1f} ms."
    report("A slot of auction, times Greedy's", ours / theirs, detail, at_most=5)
    ours, theirs = (
        mcs_sim.compare(scenario, [policy], seeds=SEEDS, jobs=1).runs
        for policy, scenario in scenarios.items()
    )
    ratio = ours["rt_ms"].mean() / theirs["rt_ms"].mean()
    report("Its decisions alone, times Greedy's", ratio, "", at_most=5)
    ratio, worst = ours["sw"].mean() / theirs["sw"].mean(), (ours["sw"] / theirs["sw"]).min()
    detail = f"Worst of {SEEDS} seeds {worst:.4f}."
    report("Its welfare with costs hidden, over an informed Greedy's", ratio, detail, at_least=0.95)


if __name__ == "__main__":
    main()
