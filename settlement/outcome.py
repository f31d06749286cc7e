"""What the two stages hand to settlement: dispatch, controls, duals and meter readings."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from scenarios.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Schedule:
    """An hour's day-ahead sales, and what its stores and links do."""

    generator_mw: Floats  # p
    wind_mw: Floats  # w_sched
    charge_mw: Floats
    discharge_mw: Floats
    level_mwh: Floats  # at the hour's end
    forward_mw: Floats  # by link, as sent
    backward_mw: Floats


@dataclass(frozen=True, eq=False)
class Recourse:
    """Real-time actions by row: CCO's nominal ones, or SO's with a column for each scenario."""

    up_mw: Floats  # r_u
    down_mw: Floats  # r_d
    spill_mw: Floats  # w_spill
    curtailment_mw: Floats  # s


@dataclass(frozen=True, eq=False)
class Controls:
    """The affine controls: MW of response for each MW of each farm's error (responder x farm)."""

    generators: Ints
    up: Floats  # alpha_u
    down: Floats  # alpha_d
    loads: Ints
    curtailment: Floats  # gamma
    spill: Floats  # beta, by farm: a farm spills only its own error


@dataclass(frozen=True, eq=False)
class Duals:
    """The duals of the DCCO program that its prices need, all per MW."""

    day_ahead: Floats  # lambda, by bus
    real_time: Floats  # nu, by bus
    up_margin: Floats  # kappa for each MW of up reserve that it holds, by bus
    down_margin: Floats
    spill: Floats  # y_spill - x_spill, by farm, where the renewable price is highest


@dataclass(frozen=True, eq=False)
class Reading:
    """Metered power of the listed rows (row x draw). A single column stands for every draw."""

    generators: Ints
    up_mw: Floats
    down_mw: Floats
    farms: Ints
    wind_mw: Floats  # before spill
    spill_mw: Floats
    loads: Ints
    curtailment_mw: Floats

    @classmethod
    def of_nothing(cls) -> Reading:
        rows, power_mw = np.zeros(0, np.int64), np.zeros((0, 1))
        return cls(rows, power_mw, power_mw, rows, power_mw, power_mw, rows, power_mw)

    @classmethod
    def of_steady(cls, nominal: Recourse, generators: Ints, loads: Ints) -> Reading:
        """Generators and loads that hold their nominal action whatever the wind does."""
        return replace(
            cls.of_nothing(),
            generators=generators,
            up_mw=nominal.up_mw[generators, None],
            down_mw=nominal.down_mw[generators, None],
            loads=loads,
            curtailment_mw=nominal.curtailment_mw[loads, None],
        )

    def toward(self, other: Reading, weight: float) -> Reading:
        """A step of a running mean, toward another reading of the same rows."""
        return Reading(
            self.generators,
            self.up_mw + weight * (other.up_mw - self.up_mw),
            self.down_mw + weight * (other.down_mw - self.down_mw),
            self.farms,
            self.wind_mw + weight * (other.wind_mw - self.wind_mw),
            self.spill_mw + weight * (other.spill_mw - self.spill_mw),
            self.loads,
            self.curtailment_mw + weight * (other.curtailment_mw - self.curtailment_mw),
        )
