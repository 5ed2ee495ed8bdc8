"""The baseline: errors travel down a separate, linear pathway.

    d_L = (t − e) e (1 − e)        d = (−Y d⁺) e (1 − e)

With symmetric feedback this is backprop on ½‖t − e_L‖². With random feedback it is feedback
alignment (Lillicrap, Cownden, Tweed and Akerman, Nature Communications, 2016).
"""

from torch import Tensor

from burstsweep.engine.rate.network import Network
from burstsweep.engine.rate.rule import Activity, ByLayer, Credit, Rule
from burstsweep.engine.rate.settings import RateSettings


class ANNSettings(RateSettings):
    def learns_feedback(self) -> bool:
        return False


class ANN(Rule):
    name = "ann"
    Settings = ANNSettings

    def credit(self, net: Network, activity: Activity, target: Tensor) -> Credit:
        return Credit(propagate(net, activity, target, net.Y))


def propagate(net: Network, activity: Activity, target: Tensor, Y: ByLayer) -> dict[int, Tensor]:
    e, L = activity.e, net.top
    d = {L: (target - e[L]) * e[L] * (1 - e[L])}
    for l in net.hidden:
        d[l] = (Y[l] @ d[l + 1]) * e[l] * (e[l] - 1)
    return d
