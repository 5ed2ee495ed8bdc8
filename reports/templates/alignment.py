# %% tags=["parameters"]
study = ".."

# %%
from burstsweep import Report, Results

results = Results(study)
report = Report(results)
report.findings()

# %%
metrics = ["q_y_angle", "apical_magnitude", "angle_to_backprop", "angle_to_feedback_alignment"]
caption = (
    "The feedback weights learn while W stays frozen, without a teacher (left) and with one "
    "(right). As Q and Y align, the apical potentials fall, and the update that W would make "
    "nears that of feedback alignment, or of backprop where the feedback is symmetric."
)
with report.figure("alignment", caption, panels=8, height=1.9) as axes:
    for column, teacher in enumerate([False, True]):
        for ax, metric in zip(axes[column::2], metrics, strict=True):
            report.over_time(ax, metric, teacher=teacher)
        axes[column].set_title("With a teacher" if teacher else "No teacher")
    for ax in axes[:2]:
        if ax.get_legend_handles_labels()[0]:
            ax.legend(loc="lower left", borderpad=0)
    for ax in axes[2:]:
        ax.legend([], []).set_visible(False)

# %%
report.tables()
report.searches()
report.what_ran()
