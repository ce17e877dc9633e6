"""People are present wherever a row shows them, and vehicles only on their trips."""

import pandas as pd
import pytest

import mcs_sim

KM = 1 / 111.195  # of latitude, in degrees
AUSTIN = [-97.77, 30.25, -97.73, 30.29]


def shares(report):
    return dict(report.vehicles[["vehicle", "arrival_prob"]].values)


@pytest.mark.parametrize("name", ["checkins_header.csv", "checkins_snap.txt"])
def test_any_check_in_shows_presence(samples, name):
    report = mcs_sim.trace(samples / name)
    expected = {str(user): 0.75 if user < 905 else 1 for user in range(901, 907)}
    assert (shares(report), report.summary["dropped"]) == (expected, {})
    assert report.summary["kind"] == "check-ins"
    assert 'read as "check-ins"' in report.summary["notes"][0]


def test_check_ins_are_known_by_their_silences_under_any_header(samples, traced):
    frame = pd.read_csv(samples / "checkins_header.csv", dtype=str).drop(columns="venue")
    days = frame["timestamp"].str[:10]
    expected = (days.groupby(frame["user_id"]).nunique() / days.nunique()).to_dict()
    assert shares(traced(frame.rename(columns={"user_id": "id"}).to_csv(index=False))) == expected


def test_a_data_frame_is_judged_as_its_file_is(samples):
    frame = pd.read_csv(samples / "checkins_header.csv")
    scenario = mcs_sim.load_scenario("trace", {"market.trace.path": frame})
    with pytest.raises(mcs_sim.InputError, match=r"would run.*market.workers=6"):
        mcs_sim.plan(scenario)


def test_a_worker_stands_at_one_of_its_own_check_ins(samples, population_of):
    frame = pd.read_csv(samples / "checkins_header.csv", dtype={"user_id": str})
    market = population_of(samples / "checkins_header.csv", 6, box=AUSTIN).market
    assert not market.pairs.cost.any()
    for name, y in zip(market.workers.id, market.workers.y, strict=True):
        own = frame.loc[frame["user_id"] == name, "lat"]
        assert (own - (30.27 + y * KM)).abs().min() < 1e-9


def test_the_key_overrules_the_kind(samples):
    report = mcs_sim.trace(samples / "checkins_header.csv", {"market.trace.kind": "vehicles"})
    assert report.summary["dropped"] == {"no movement": 59}


def tracks(header, km_h):
    """`a` moves on the first day and stands on the second. `b` stands, and then has no fix."""
    rows = [
        f"{name},2024-03-0{day} 08:0{n},{f'{41.5 + speed * n / 60 * KM},12.5' if fix else ','}\n"
        for name, day, speed, fix in [
            ("a", 1, km_h, 1),
            ("a", 2, 0, 1),
            ("b", 1, 0, 1),
            ("b", 2, 0, 0),
        ]
        for n in range(10)
    ]
    return f"{header},time,lat,lon\n" + "".join(rows)


@pytest.mark.parametrize(
    ("header", "km_h", "trace", "kind"),
    [
        ("id", 5, {}, "pedestrians"),
        ("id", 30, {}, "vehicles"),
        ("taxi_id", 5, {}, "vehicles"),
        ("user_id", 30, {}, "pedestrians"),
        ("taxi_id", 30, {"kind": "pedestrians"}, "pedestrians"),
    ],
)
def test_pedestrians_keep_the_days_on_which_they_stand(traced, header, km_h, trace, kind):
    report = traced(tracks(header, km_h), **trace)
    assert report.summary["kind"] == kind
    assert shares(report) == ({"a": 1, "b": 1} if kind == "pedestrians" else {"a": 0.5, "b": 0})
    assert report.vehicles["trips"].tolist() == ([2, 1] if kind == "pedestrians" else [1, 0])


def test_a_taxi_that_reports_rarely_stays_a_vehicle_under_a_longer_gap(traced):
    rows = "".join(f"a,{1_700_000_000 + 1200 * n},{41.5 + 8 * n * KM},12.5\n" for n in range(9))
    assert traced("id,time,lat,lon\n" + rows, gap="30min").summary["trips"] == 1
