"""A metric of your own in a sweep: the share of all pay that goes to the best-paid tenth."""

import mcs_sim


def top_tenth(run):
    earnings = run.table("deliveries").groupby("worker")["payment"].sum()
    return earnings.nlargest(len(run.table("workers")) // 10).sum() / earnings.sum()


result = mcs_sim.sweep("paper", {"dropout.rate": [0, 0.3]}, metrics=[top_tenth], seeds=5)
print(result.intervals.query("metric in ['top_tenth', 'completion']"))
