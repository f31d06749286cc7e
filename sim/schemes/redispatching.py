"""What the designs that settle a redispatch at its own prices share."""

from typing import ClassVar

from sim.schemes.interface import Evidence, Scheme
from sim.words import Caution, number


class Redispatching(Scheme):
    """A design whose real time is a redispatch, settled at its own LMPs."""

    tie_rule = (
        "Of the cheapest dispatches it takes the one nearest to the market's preferred dispatch, if it has one. Of the "
        "optimal prices it takes the smallest day-ahead prices, and the real-time prices nearest to them."
    )
    clips_wind = holds_limits = True
    compared: ClassVar = {"uncovered": "{name}_overload"}

    def findings(self, evidence: Evidence) -> dict[str, str]:
        overload_mwh = 0.0 if evidence.system_mean is None else evidence.system_mean["overload_mwh"]
        sentence = (
            f"Where no redispatch could help, lines were overloaded by {number(overload_mwh)} MWh a day."
        )
        return {"uncovered": Caution(sentence) if overload_mwh else ""}
