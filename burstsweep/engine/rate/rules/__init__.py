"""The built-in rules, one file each."""

from burstsweep.engine.rate.rules.ann import ANN
from burstsweep.engine.rate.rules.burstccn import BurstCCN
from burstsweep.engine.rate.rules.burstprop import Burstprop
from burstsweep.engine.rate.rules.edn import EDN

BUILT_IN = {rule.name: rule for rule in (ANN, BurstCCN, Burstprop, EDN)}
