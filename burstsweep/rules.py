"""All that is needed to write a learning rule and to test it. See `docs/rules.md`."""

from burstsweep.engine.rate.network import Network
from burstsweep.engine.rate.projections import Dense
from burstsweep.engine.rate.rule import Activity, Credit, Rule
from burstsweep.engine.rate.settings import RateSettings
from burstsweep.engine.rate.synapses import Change, Synapses
from burstsweep.runs.contract import check_rule

__all__ = [
    "Activity",
    "Change",
    "Credit",
    "Dense",
    "Network",
    "RateSettings",
    "Rule",
    "Synapses",
    "check_rule",
]
