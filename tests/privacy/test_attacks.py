"""The attacks against their closed forms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import mcs_sim
from mcs_sim.privacy.audit import epsilon_lower_bound
from mcs_sim.privacy.mirror import Randomiser
from mcs_sim.record.published import PRIVACY_TABLE
from mcs_sim.studies.privacy.exposure import through_answers
from mcs_sim.studies.privacy.probes import STEPS, Target, across_epochs, within_an_epoch

FLIP = 1 / (1 + np.exp(1.2))
ERROR = 0.013  # four standard errors of a share of 24,000 entries


def target(mode, **values):
    base = {"privacy": {"mode": mode, "epsilon_min": 1.2}, "market.workers": 400}
    return Target(mcs_sim.load_scenario("paper", base).with_values(values))


def vote(reports, prior, threshold):
    """The success of guessing 1 when at least `threshold` of independent reports say so."""
    return prior * binom.sf(threshold - 1, reports, 1 - FLIP) + (1 - prior) * binom.cdf(
        threshold - 1, reports, FLIP
    )


@pytest.mark.parametrize("prior", [0.5, 0.1])
def test_one_snapshot_and_frequency_attacks(prior):
    memoized, fresh = (
        within_an_epoch(target(mode, intent={"prior": prior})) for mode in ("memoized", "fresh")
    )
    assert memoized["table/aoeie/1"] == pytest.approx(min(prior, FLIP), abs=ERROR)
    assert memoized["table/aosr/1"] == pytest.approx(1 - min(prior, FLIP), abs=ERROR)
    for count in STEPS:
        assert memoized[f"snapshots/success/{count}"] == pytest.approx(1 - FLIP, abs=ERROR)
        assert fresh[f"snapshots/success/{count}"] == pytest.approx(
            vote(count, prior, (count + 1) // 2), abs=ERROR
        )
        assert fresh[f"snapshots/deviation/{count}"] == pytest.approx(FLIP, abs=ERROR)


def test_across_epochs_mirror_climbs_and_persistent_stays_flat():
    mirror, persistent = (
        across_epochs(target(m, intent={"prior": 0.3}), "e", 0) for m in ("memoized", "persistent")
    )
    for count in STEPS:
        best = max(vote(count, 0.3, threshold) for threshold in range(count + 2))
        assert mirror[f"e/likelihood/{count}"] == pytest.approx(best, abs=ERROR)
        assert mirror[f"e/majority/{count}"] == pytest.approx(
            vote(count, 0.3, (count + 1) // 2), abs=ERROR
        )
        assert (
            persistent[f"e/likelihood/{count}"]
            == persistent["e/majority/1"]
            == pytest.approx(1 - FLIP, abs=ERROR)
        )
    assert mirror["e/majority/50"] > 0.999


def test_a_persistent_report_changes_only_when_the_intent_did():
    figures = across_epochs(target("persistent"), "d", 0.1)
    assert figures["d/alarms_true/50"] == 1
    assert figures["d/changes_shown/50"] == pytest.approx(FLIP**2 + (1 - FLIP) ** 2, abs=ERROR)


@pytest.mark.parametrize("policy", ["iparts", "iparts-flex"])
def test_refusals_give_away_the_intents_that_were_put_to_the_test(policy):
    scenario = target("memoized", dropout={"refusal": 1}, policy=policy).scenario
    certain = through_answers(scenario)
    assert certain["refusals/asked_after/1"] == 1
    assert certain["refusals/asked_before/1"] == pytest.approx(1 - FLIP, abs=0.09)
    # Asked once, an unwilling worker who flipped is caught only if it refuses.
    once = through_answers(
        scenario.with_values({"dropout.refusal": 0.5, "time.slots_per_epoch": 1})
    )
    assert once["refusals/asked_after/1"] == pytest.approx(1 - FLIP / 2, abs=0.08)


@pytest.mark.parametrize("mode", ["memoized", "fresh", "persistent"])
def test_the_attacked_reports_are_those_that_a_run_sends(small, mode):
    scenario = small.with_values({"privacy.mode": mode, "intent.drift": 0.3})
    run, reports = mcs_sim.run(scenario), list(Target(scenario).reports(0.3, 4))
    for epoch in range(2):
        _, intents, said, guesses = zip(*(own for own in reports if own[0] == epoch), strict=True)
        first, later = (run.table(name).query(f"epoch == {epoch}") for name in ("pairs", "reports"))
        assert np.array_equal(first["intent"], intents[0])
        assert np.array_equal([*first["reported"], *later["reported"]], np.concatenate(said))
    assert (guesses[-1] == intents[0]).mean() == run.metric("exposure")


@pytest.mark.parametrize(("mode", "draws"), [("memoized", 2), ("fresh", 8), ("persistent", 1)])
def test_the_budget_spent_counts_the_draws(small, mode, draws):
    spent = mcs_sim.privacy_spent(mcs_sim.run(small.with_values({"privacy.mode": mode})))
    assert np.allclose(spent["entry"], draws * spent["epsilon"])
    assert np.allclose(spent["vector"], 8 * spent["entry"])


def test_the_audit_is_tight_and_catches_a_broken_randomiser():
    rng = np.random.default_rng(0)

    def flipping(if_unwilling, if_willing):
        return lambda truth, *when: (
            truth ^ (rng.random(len(truth)) < np.where(truth, if_willing, if_unwilling))
        )

    assert 1.15 < epsilon_lower_bound(flipping(FLIP, FLIP), 1) <= 1.2
    assert epsilon_lower_bound(flipping(0.9 * FLIP, 0.9 * FLIP), 1) > 1.2
    assert epsilon_lower_bound(flipping(FLIP, 0.8 * FLIP), 1) > 1.2
    assert epsilon_lower_bound(flipping(FLIP, FLIP), 3) > 1.2  # it forgot its memo


def test_the_study_catches_a_persistent_mode_that_draws_again_each_epoch(cli, monkeypatch):
    honest = Randomiser.report

    def forgetful(self, *when):
        return honest(replace(self, mode=self.mode.replace("persistent", "memoized")), *when)

    monkeypatch.setattr(Randomiser, "report", forgetful)
    tiny = ("market.tasks=3", "market.workers=12", "time.slots_per_epoch=1")
    settings = [word for setting in tiny for word in ("--set", setting)]
    assert cli("privacy", "paper", *settings, "--seeds", 2, "--jobs", 1, "--out", "p").code == 1
    failed = pd.read_csv("p/audit.csv").query("not passed")
    assert failed[["mode", "epochs"]].to_numpy().tolist() == [["persistent", 3]] * 2
    ends = pd.read_csv("p/attacks.csv")[["low", "high"]]
    assert ends.min().min() == 0 and ends.max().max() == 1


def test_the_papers_privacy_table_is_matched():
    for mode, published in PRIVACY_TABLE.iterrows():
        scenarios = [
            mcs_sim.load_scenario("paper", {"privacy.mode": mode, "seed": n}) for n in (1, 2, 3)
        ]
        runs = [within_an_epoch(Target(scenario)) for scenario in scenarios]
        ours = [np.mean([run[f"table/{measure}/1"] for run in runs]) for measure in published.index]
        assert ours == pytest.approx(published.tolist(), abs=0.02)


def test_the_inference_error_is_primers_when_few_pairs_are_in_reach():
    sparse = within_an_epoch(target("memoized", market={"reach_km": 0.7}))
    assert sparse["table/aoeie/1"] == pytest.approx(FLIP, abs=2.5 * ERROR)


def test_the_study_takes_a_policy_from_a_file(small, tmp_path):
    (tmp_path / "own.py").write_text("from mcs_sim.policies.greedy import Greedy as Own")
    own, greedy = (
        mcs_sim.study_privacy(small.with_values({"policy": name}), seeds=1, jobs=1).attacks
        for name in (f"{tmp_path / 'own.py'}:Own", "greedy")
    )
    assert own.equals(greedy)
