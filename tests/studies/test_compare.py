import csv
from pathlib import Path

import pytest
from scipy import stats

import mcs_sim
from mcs_sim import InputError
from mcs_sim.policies.greedy import Greedy

SMALL = (
    "--set",
    "market.tasks=6",
    "--set",
    "market.workers=30",
    "--set",
    "time.epochs=1",
    "--jobs",
    1,
)


def test_intervals_are_over_seeds_and_differences_are_paired(small):
    result = mcs_sim.compare(small, ["iparts", "greedy"], seeds=5, reference="greedy", jobs=1)
    ours, theirs = (
        [mcs_sim.run(small, policy=p, seed=n).summary["sw"] for n in range(1, 6)]
        for p in ("iparts", "greedy")
    )
    for table, test in (
        (result.means, stats.ttest_1samp(ours, 0)),
        (result.differences, stats.ttest_rel(ours, theirs)),
    ):
        row = table.query("policy == 'iparts' and metric == 'sw'").iloc[0]
        assert (row["low"], row["high"], row["seeds"]) == pytest.approx(
            (*test.confidence_interval(), 5)
        )


def test_the_command_prints_and_saves(cli):
    outcome = cli(
        "compare", "paper", *SMALL, "--policies", "iparts,greedy", "--seeds", 2, "--out", "c"
    )
    assert "Paired difference from iparts" in outcome.out
    assert Path("c/welfare-messages.png").read_bytes().startswith(b"\x89PNG")
    assert "earlier result" in cli("compare", "paper", "--out", "c").err
    one = cli("compare", "paper", *SMALL, "--policies", "greedy", "--seeds", 1, "--json").json
    assert one["means"]["greedy"]["sw"]["mean"] > 0 and one["means"]["greedy"]["sw"]["low"] is None


def test_labels_stay_text_in_csv_and_plots(small, tmp_path):
    labels = ["=1+1", "_$\\frac$ é"]
    result = mcs_sim.compare(small, dict.fromkeys(labels, Greedy), seeds=1, jobs=1, out=tmp_path)
    with (tmp_path / "means.csv").open(encoding="utf-8-sig") as file:
        assert {row["policy"] for row in csv.DictReader(file)} == {"'=1+1", labels[1]}
    assert len(mcs_sim.plot_comparison(result).get_legend().get_texts()) == 2


def test_a_failure_is_never_averaged_away(small):
    class Broken(Greedy):
        def plan(self, market):
            raise ZeroDivisionError("oops")

    with pytest.raises(InputError, match="'Broken' failed with seed 1: ZeroDivisionError: oops"):
        mcs_sim.compare(small, ["greedy", Broken], seeds=2, jobs=1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--policies", "greedy,greedy"], "Two policies are called 'greedy'"),
        (["--policies", ""], "No policy is given"),
        (["--reference", "gredy"], "Did you mean 'greedy'"),
        (["--seeds", 0], "at least 1 seed"),
        (["--seeds", 10**12], "over the limit"),
        (["--jobs", 0], "--jobs should be at least 1"),
    ],
)
def test_bad_arguments(cli, arguments, message):
    outcome = cli("compare", "paper", *arguments)
    assert outcome.code == 2 and message in outcome.err
