# %% tags=["parameters"]
studies = [".."]

# %%
from burstsweep import Results, Scorecard

scorecard = Scorecard([Results(study) for study in studies])
scorecard.show()
