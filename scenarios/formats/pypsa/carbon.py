"""A PyPSA network's global constraints. A market has no cap on CO2, but its offers can bear a price for it."""

from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Flags, Floats
from scenarios.formats.assumptions import SOLVED
from scenarios.formats.offers import TOO_LOW, GridTables
from scenarios.formats.pypsa.components import PypsaNetwork
from scenarios.names import quoted
from scenarios.problems import InputError
from scenarios.tables.frames import first_true

# These limit only what is built, and capacities are fixed here.
_ON_CAPACITY = (
    "transmission_volume_expansion_limit",
    "transmission_expansion_cost_limit",
    "tech_capacity_expansion_limit",
)


@dataclass(frozen=True, eq=False)
class CarbonPrice:
    network: PypsaNetwork
    per_tonne: Floats  # by hour
    tonnes_per_mwh: dict[str, float]  # of fuel, by carrier

    def tonnes(self, carriers: list[str]) -> Floats:
        return np.array([self.tonnes_per_mwh.get(carrier, 0.0) for carrier in carriers])

    @property
    def in_offers(self) -> float | None:
        """The market's setting, which keeps any other price off the same offers."""
        prices = self.per_tonne
        return float(prices.mean() if np.ptp(prices) else prices[0]) if prices.any() else None

    def of_generators(self, grid: GridTables) -> list[Floats]:
        """Tonnes per unit of p, by hour. Without a price, a rate that cannot be known need not stop a run."""
        try:
            return self._rates()
        except InputError as error:
            if self.per_tonne.any():
                raise
            grid.notes.append(f"Rates of CO2 were left out, because {error.cause}.")
            return [np.zeros(1)] * len(self.network["generators"])

    def _rates(self) -> list[Floats]:
        generators = self.network["generators"]
        tonnes = self.tonnes(generators.text("carrier"))
        if not tonnes.any():
            return list(tonnes[:, None])
        if "efficiency-pw" in generators.varying:
            place = generators.source.place("generators", "efficiency-pw")
            cause = "a piecewise efficiency is not read"
            raise InputError(cause, "Give plain ones, or no --co2-price", place)
        shares = generators.hourly("efficiency", 1.0)
        if (at := first_true((tonnes != 0) & [(share <= 0).any() for share in shares])) is not None:
            cause = f"the efficiency of {quoted(generators.names[at])} is 0 or less, so its CO2 is unknown"
            raise generators.origin.error(cause, "Make it a share above 0", at)
        return [rate / share if rate else np.zeros(1) for rate, share in zip(tonnes, shares, strict=True)]

    def on_stores(self) -> list[Floats]:
        """PyPSA counts what a store has lost by the end, which is like a marginal cost."""
        stores, buses = self.network["stores"], self.network["buses"]
        at_bus = np.array(buses.text("carrier", "AC"))[stores.look_up("bus", buses)]
        carriers = [own or bus for own, bus in zip(stores.text("carrier"), at_bus, strict=True)]
        tonnes = self.tonnes(carriers) * ~stores.flags("e_cyclic")
        return [self.per_tonne * rate if rate else np.zeros(1) for rate in tonnes]


def carbon_price(grid: GridTables, network: PypsaNetwork, price: float | str | None) -> CarbonPrice:
    """Also notes every global constraint, since none is kept."""
    limits, carriers = network["global_constraints"], network["carriers"]
    kinds = np.array(limits.text("type", "primary_energy"), dtype=str)
    counted = limits.text("carrier_attribute", "co2_emissions")
    is_cap = (kinds == "primary_energy") & np.array(["co2" in name.lower() for name in counted], dtype=bool)
    is_on_capacity = np.isin(kinds, _ON_CAPACITY)
    grid.note("Left out the global constraints on capacity, which is fixed", limits.where(is_on_capacity))
    grid.note("Left out the global constraints", limits.where(~is_cap & ~is_on_capacity), TOO_LOW)
    attribute = counted[int(is_cap.argmax())] if is_cap.any() else "co2_emissions"
    rates = dict(zip(carriers.names, carriers.numbers(attribute, 0.0), strict=True))
    if price is None:
        if is_cap.any():
            grid.note("Left out the global constraints", limits.where(is_cap), TOO_LOW)
            own = f", and --co2-price {SOLVED} the network's own" if network.is_optimised else ""
            grid.notes[-1] += f" In place of a cap on CO2, --co2-price X adds a price to the offers{own}."
        return CarbonPrice(network, np.zeros(1), rates)

    per_tonne = _solved_price(network, is_cap) if isinstance(price, str) else np.array([float(price)])
    carbon = CarbonPrice(network, per_tonne, rates)
    unused = f"no carrier has {attribute}, so it changes nothing"
    effect = "the cost includes it" if any(rates.values()) else unused
    grid.notes.append(
        f"Offers bear a CO2 price of {per_tonne.mean():,.6g} per tonne (--co2-price); {effect}."
    )
    grid.note("Emissions may pass the caps that this price stands in for", limits.where(is_cap))
    units = network["storage_units"]
    emits = (carbon.tonnes(units.text("carrier")) != 0) & ~units.flags("cyclic_state_of_charge")
    text = "These storage units emit, and bear no CO2 price"
    grid.note(text, units.where(emits & per_tonne.any()), TOO_LOW)
    return carbon


def _solved_price(network: PypsaNetwork, is_cap: Flags) -> Floats:
    """The caps' duals. Versions of PyPSA differ in their sign, so an inequality's sense gives it."""
    limits = network["global_constraints"]
    if not (is_cap.any() and network.is_optimised):
        cause = "was not optimised" if is_cap.any() else "has no cap on CO2"
        remedy = "Give --co2-price a number, such as 80"
        raise InputError(f"the network {cause}, so it holds no CO2 price", remedy, str(network.source.path))
    duals, senses = limits.numbers("mu", 0.0), np.array(limits.text("sense", "=="))
    prices = np.select([senses == "<=", senses == ">="], [np.abs(duals), -np.abs(duals)], -duals)
    return prices[is_cap].sum() * network.snapshots.by_hour(network.snapshots.emission_weights)
