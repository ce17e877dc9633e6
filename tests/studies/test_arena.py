import shlex

import numpy as np
import pandas as pd
import pytest

import mcs_sim
from mcs_sim.errors import InputError
from mcs_sim.studies.arenas import standings
from mcs_sim.studies.arenas.markets import draw_markets

SIZES = {"market.tasks": 6, "market.workers": 36, "time.epochs": 1, "time.slots_per_epoch": 3}
TINY = mcs_sim.load_scenario("paper", SIZES)
FLAGS = [word for key, value in SIZES.items() for word in ("--set", f"{key}={value}")]


class Idle:
    def plan(self, market):
        return mcs_sim.Plan([])

    def recruit(self, slot):
        yield from ()


def runs_of(welfare, errors=()):
    """From each policy's welfare by market, the same in two seeds."""
    rows = [
        (market, policy, seed, sw, sw, sw / 1000, 1, "broke" if (policy, seed) in errors else None)
        for policy, own in welfare.items()
        for market, sw in enumerate(own)
        for seed in (1, 2)
    ]
    columns = ["market", "policy", "seed", "sw", "paid", "completion", "ni", "error"]
    return pd.DataFrame(rows, columns=columns)


def test_a_share_is_of_the_best_other_policy_and_a_lead_is_capped():
    shares = standings.shares(runs_of({"a": [200, 90], "b": [100, 100], "c": [50, 99]}))
    own = shares.query("policy == 'a'")
    assert own["share"].tolist() == [2, 0.9]
    assert own["rival"].tolist() == ["b", "b"]
    table = standings.standings(shares).set_index("policy")
    assert table.loc["a", ["mean", "worst", "losses"]].tolist() == pytest.approx([0.975, 0.9, 1])
    assert table.loc["c", "losses"] == 1  # 99% is no loss
    assert table.loc["a", "completion_gap"] == pytest.approx((0.1 - 0.01) / 2)


def test_a_rival_that_hires_nobody_or_fails_gives_no_lead():
    idle = standings.shares(runs_of({"a": [200], "b": [100], "c": [0]})).set_index("policy")
    assert idle["share"].to_dict() == {"a": 1, "b": 0.5, "c": 0}
    assert idle.loc["c", "flag"] == "hired nobody"
    broken = standings.shares(runs_of({"a": [200], "b": [300]}, [("b", 2)])).set_index("policy")
    assert broken["share"].to_dict() == {"a": 1, "b": 0}
    assert broken.loc["b", "flag"] == "failed"
    assert standings.shares(runs_of({"a": [0], "b": [0]}))["share"].isna().all()


def test_only_a_setting_that_causes_losses_is_said_to_predict_them():
    rng = np.random.default_rng(1)
    levels = pd.DataFrame(rng.random((60, 8)), columns=list("abcdefgh"))
    caused = 100 - 20 * levels["c"] + rng.normal(0, 1, 60)
    found = standings.predictors(standings.shares(runs_of({"x": caused, "y": [100] * 60})), levels)
    assert found[["policy", "setting"]].to_numpy().tolist() == [["x", "c"]]
    assert found.loc[0, "share_up_to"] > found.loc[0, "share_above"]

    shares = standings.shares(runs_of({"x": caused, "y": [100] * 60})).query("policy == 'x'")
    by_luck = (shares.assign(share=rng.uniform(0.8, 1, 60)) for _ in range(60))
    assert sum(len(standings.predictors(own, levels)) > 0 for own in by_luck) <= 8  # 3 expected


def test_markets_vary_many_settings_at_once_and_do_not_depend_on_how_many_are_drawn():
    many, _, notes = draw_markets(TINY, 200)
    assert not notes
    assert draw_markets(TINY, 5)[0] == many[:5]
    assert draw_markets(TINY.with_values({"seed": 2}), 5)[0] != many[:5]
    assert (pd.DataFrame([market.levels for market in many]).nunique() > 1).all()
    assert np.mean([len(market.values) for market in many]) > 6


def test_a_listed_market_keeps_what_it_cannot_vary_and_says_so(tables):
    tasks = "task,x,y,budget,demand,redundancy\na,0,0,200,20,0.1\nb,1,1,200,20,0.1\n"
    workers = "worker,x,y,arrival_prob\n" + "".join(f"w{n},{n / 5},0.5,0.8\n" for n in range(6))
    listed = tables({"time.epochs": 1, "time.slots_per_epoch": 2}, tasks=tasks, workers=workers)
    result = mcs_sim.arena(listed, ["greedy", "random"], markets=3, seeds=1, jobs=1)
    assert "market.workers" not in result.markets
    assert any("cannot vary market.workers" in note for note in result.notes)
    assert result.runs["error"].isna().all()


def test_an_arena_grows_in_its_folder_and_each_command_repeats_its_market(tmp_path, cli):
    asked = {"seeds": 2, "jobs": 1, "out": tmp_path / "arena"}
    mcs_sim.arena(TINY, ["greedy", "iparts"], markets=1, **asked)
    progress = []
    grown = mcs_sim.arena(
        TINY, ["greedy", "iparts"], markets=12, progress=lambda *at: progress.append(at), **asked
    )
    assert progress[0] == (4, 48)
    assert len(mcs_sim.open_sweep(asked["out"]).results) == 48
    for row in grown.shares.query("policy == 'iparts'").head(4).itertuples():
        means = cli(*shlex.split(row.command)[1:], "--jobs", "1", "--json").json["means"]
        own, rival = (means[policy]["sw"]["mean"] for policy in ("iparts", "greedy"))
        assert own / rival == pytest.approx(row.share)


def test_a_users_policy_that_hires_nobody_is_named():
    result = mcs_sim.arena(TINY, {"greedy": "greedy", "idle": Idle}, markets=2, seeds=1, jobs=1)
    assert result.standings["flagged"].tolist() == [0, 2]
    assert result.standings["mean"].tolist() == [1, 0]
    assert any("'idle' hired nobody in markets 0, 1" in note for note in result.notes)


def test_the_command_gives_the_worst_markets_and_a_page(tmp_path, cli):
    words = ["compare", "paper", *FLAGS, "--policies", "greedy,random", "--seeds", "2"]
    shown = cli(*words, "--jobs", "1", "--arena", "4", "--html", str(tmp_path / "arena.html")).out
    assert shown.count("To repeat random in market") == 3
    assert "Over 4 markets, greedy does best" in shown
    assert "inf%" not in shown
    assert "greedy does best" in (tmp_path / "arena.html").read_text()
    assert "Drop --arena" in cli(*words, "--arena", "4", "--bound").err


@pytest.mark.parametrize(
    ("policies", "markets", "reason"),
    [(["greedy"], 3, "at least two policies"), (["greedy", "random"], 0, "at least 1 market")],
)
def test_an_arena_with_nothing_to_compare_is_refused(policies, markets, reason):
    with pytest.raises(InputError, match=reason):
        mcs_sim.arena(TINY, policies, markets=markets)
