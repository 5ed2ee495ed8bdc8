# %% tags=["parameters"]
study = ".."

# %%
import polars as pl

from burstsweep import Report, Results

results = Results(study)
report = Report(results)
report.findings()

# %%
# Each seed has its own task, so the traces are of one run: the first.
traces = results.recordings("traces")
if len(traces):
    traces = traces.filter(run=traces["run"][0]).filter(pl.col("time_s") <= 50)

caption = (
    "A: the three inputs. B: the test error over training. "
    "C, D: the first run's output and its target, before and after learning."
)
with report.figure("continuous_regression", caption, panels=4) as (a, b, c, d):
    report.over_time(b, "relative_error")
    if len(traces):
        before, after = (traces.filter(epoch=traces["epoch"][row]) for row in (0, -1))
        for number, shade in enumerate(["0.1", "0.45", "0.7"], start=1):
            report.band(a, before, "time_s", f"input{number}", color=shade)
        a.set_ylabel("Input (a.u.)")
        c.sharey(d)
        for ax, trace, title in [(c, before, "Before learning"), (d, after, "After learning")]:
            blue = report.colour("burstccn")
            report.band(ax, trace, "time_s", "output", color=blue, label="BurstCCN")
            report.band(ax, trace, "time_s", "target", color="k", linestyle=":", label="Target")
            ax.set(ylabel="Event rate (a.u.)", title=title)

# %%
report.tables()
report.searches()
report.what_ran()
