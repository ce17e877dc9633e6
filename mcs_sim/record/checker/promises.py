"""Rules on each slot's promises, and on the forecast that they rest on."""

from mcs_sim.record.checker.figures import as_signed
from mcs_sim.record.checker.tables import SLOT, Problems, Tables, absent_from, differs, found


def wrong_promises(tables: Tables) -> Problems:
    keys, promises = [*SLOT, "task"], tables["promises"]
    due = as_signed(tables)[[*keys, "met"]].merge(tables["plans"].query("size > 0"))
    yield found(absent_from(due, promises, keys), "A signed team has no promise", keys)
    yield found(absent_from(promises, due, keys), "A promise has no signed team", keys)
    yield found(promises[promises.duplicated(keys)], "A promise is made twice", keys)
    rows = promises.merge(due)
    judged = rows.dropna(subset="fell_short")
    if tables.has_unrecorded_amounts:
        judged = absent_from(judged, tables.moves, SLOT)
    yield found(judged[judged["fell_short"] == judged["met"]], "A promise is misjudged", keys)
    if tables.scenario.forecast.model == "constant":
        yield found(
            rows[differs(rows["risk"], rows["quality_risk"])], "A promise is not the plan's", keys
        )
        return
    by_team = rows.groupby(["epoch", "task"])["risk"]
    is_whole = by_team.transform("size") == tables.scenario.time.slots_per_epoch
    wrong = is_whole & differs(by_team.transform("mean"), rows["quality_risk"])
    yield found(rows[wrong], "A plan's risk is not the mean of its promises", keys)
    limit = tables.setting(rows.assign(slot=0), "risk_quality")
    over = rows["bounded"] & ~(rows["risk"] <= limit + 1e-9)
    yield found(rows[over], "A promise is over the bound", [*keys, "risk"])
    everyone = tables.slots.merge(tables["workers"][["worker"]], how="cross")
    sound = tables["forecasts"].query("0 <= chance <= 1")
    yield found(absent_from(everyone, sound, [*SLOT, "worker"]), "A forecast is lost", SLOT)
