"""What a grid file lacks and its reader must be told: uncertainty, reserves and the value of lost load."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, fields
from numbers import Integral, Real

from scenarios.names import fold_key
from scenarios.problems import InputError

MOST_COST_BLOCKS = 100
DEFAULT_RESERVE_PREMIUM = 0.05
SOLVED = "solved"
CAPACITIES = ("existing", "optimised")
UNCERTAIN_KINDS = ("wind", "solar", "hydro", "demand")
MATPOWER, PYPSA, RTS_FORMAT = "MATPOWER cases", "PyPSA networks", "RTS-GMLC and folders in its format"
# The formats that take each of these options. Any other option is for MATPOWER and PyPSA.
TAKEN_BY = {
    "--capacities": (PYPSA,),
    f"--co2-price {SOLVED}": (PYPSA,),
    "--all-equipment": (RTS_FORMAT,),
    "--commitment": (RTS_FORMAT,),
    "--uncertain": (RTS_FORMAT,),
    "--reserve-premium": (MATPOWER, PYPSA, RTS_FORMAT),
    "--curtailment-cost": (MATPOWER, PYPSA, RTS_FORMAT),
}


@dataclass(frozen=True)
class Assumptions:
    """Options for reading a grid. None leaves the reader's default, which the market's notes then state."""

    sigma_share: float | None = None  # a farm's sigma as a share of its forecast
    reserve_share: float | None = None  # reserve each way as a share of a unit's capacity
    reserve_premium: float | None = None  # up costs this share above the offer; down saves this share below
    curtailment_cost: float | None = None  # per MWh of load not served
    cost_blocks: int | None = None  # offer blocks for each quadratic cost curve
    capacities: str | None = None  # of PyPSA's extendable components: "existing", or "optimised"
    all_equipment: bool = False  # RTS-GMLC's battery and DC link too
    commitment: bool = False  # RTS-GMLC's thermal units start and stop, and it holds reserve
    co2_price: float | str | None = None  # per tonne, for any market; or "solved", for a PyPSA network's own
    uncertain: str | None = None  # whose real-time series RTS-GMLC's reader fits, such as "wind,demand"

    def __post_init__(self) -> None:
        for name in ("sigma_share", "reserve_share", "reserve_premium"):
            self._check(name, Real, 0, 1, "a share from 0 to 1, such as 0.1 for 10%")
        self._check("curtailment_cost", Real, 0, math.inf, "a cost per MWh of zero or more, such as 1000")
        self._check(
            "cost_blocks", Integral, 1, MOST_COST_BLOCKS, f"a whole number from 1 to {MOST_COST_BLOCKS}"
        )
        if isinstance(self.co2_price, str) and self.co2_price != SOLVED:
            with suppress(ValueError):  # the command line gives text
                object.__setattr__(self, "co2_price", float(self.co2_price))
        if self.co2_price != SOLVED:
            self._check("co2_price", Real, 0, 1e6, f"a price per tonne, such as 80, or {SOLVED}")
        if self.capacities not in (None, *CAPACITIES, "optimized"):
            raise InputError(f"--capacities is {self.capacities!r}", f"Give {' or '.join(CAPACITIES)}")
        if not isinstance(self.uncertain, str) and isinstance(self.uncertain, Iterable):
            object.__setattr__(self, "uncertain", ",".join(map(str, self.uncertain)))
        if not set(self.uncertain_kinds) <= set(UNCERTAIN_KINDS):
            remedy = f"Give any of {','.join(UNCERTAIN_KINDS)}, with commas between"
            raise InputError(f"--uncertain is {self.uncertain!r}", remedy)
        for name in ("all_equipment", "commitment"):
            if getattr(self, name) not in (None, True, False):
                raise InputError(f"{_flag(name)} is {getattr(self, name)!r}", "Give True or False")

    @property
    def premium(self) -> float:
        return DEFAULT_RESERVE_PREMIUM if self.reserve_premium is None else self.reserve_premium

    @property
    def uncertain_kinds(self) -> list[str]:
        return ["wind"] if self.uncertain is None else list(map(fold_key, str(self.uncertain).split(",")))

    def given(self) -> tuple[str, ...]:
        """The command-line spelling of each option that is set."""
        return tuple(
            _flag(entry.name)
            for entry in fields(self)
            if getattr(self, entry.name) not in (None, entry.default)
        )

    def check_taken_by(self, kind: str | None, source: str) -> None:
        """Refuse the options that a format, or with None a market's own tables, would pass over."""
        flags = [flag for flag in self.given() if flag != "--co2-price"]  # any market takes a number
        flags += [f"--co2-price {SOLVED}"] * (self.co2_price == SOLVED)
        takers = {flag: TAKEN_BY.get(flag, (MATPOWER, PYPSA)) for flag in flags}
        if refused := [flag for flag, formats in takers.items() if kind not in formats]:
            formats = takers[refused[0]]
            named = " and ".join(formats) if len(formats) < 3 else ", ".join(formats)
            cause = f"only {named} take {', '.join(flag for flag in refused if takers[flag] == formats)}"
            remedy = "Leave that out, and edit the market's tables instead (gridsettle convert writes them)"
            raise InputError(cause, remedy, source)

    def _check(self, name: str, kind: type, low: float, high: float, wanted: str) -> None:
        value = getattr(self, name)
        if value is None:
            return
        is_number = isinstance(value, kind) and not isinstance(value, bool)
        if not (is_number and low <= value <= high and value < math.inf):
            raise InputError(f"{_flag(name)} is {value!r}", f"Give {wanted}")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
