"""A seed keeps its figures, from one release to the next."""

import pytest

import mcs_sim
from tests.pinned.markets import MARKETS, POLICIES, digests_of, scenario_of, stored, write_trace


@pytest.fixture(scope="module")
def trace(tmp_path_factory):
    return write_trace(tmp_path_factory.mktemp("trace"))


@pytest.mark.parametrize("group", POLICIES)
@pytest.mark.parametrize("market", MARKETS)
def test_every_table_of_every_policy_is_as_it_was_stored(market, group, trace):
    scenario, pinned, changed = scenario_of(market, trace), stored(group), {}
    for policy in POLICIES[group]:
        found, kept = digests_of(mcs_sim.run(scenario, policy=policy)), pinned[f"{market} {policy}"]
        if found != kept:
            changed[policy] = [name for name in kept if found[name] != kept[name]]
    assert not changed


def test_the_digests_notice_a_change_of_a_thousandth_in_one_setting(trace):
    scenario = scenario_of("calm", trace).with_values({"market.quality_value": 7.007})
    assert digests_of(mcs_sim.run(scenario))["slots"] != stored("released")["calm iparts"]["slots"]
