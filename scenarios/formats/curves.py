"""Cost curves, and the offer blocks that add up to them."""

from dataclasses import dataclass, replace

import numpy as np

from scenarios.arrays import Floats

# A cost per hour that comes of a subtraction is floating-point noise past this many decimals.
COST_DECIMALS = 8


@dataclass(frozen=True, eq=False)
class Curve:
    """A cost curve of straight pieces. Arrays end in an axis of hours, of length 1 if nothing varies."""

    points_mw: Floats  # corner x hour, from the lowest output to the highest
    slopes: Floats  # piece x hour, per MWh
    lowest_output_cost: Floats  # per hour
    chord_error: float = 0.0  # the most a piece lies off the smooth curve it stands for, per hour
    hull_error: float = 0.0  # the most a curve that was not convex has been lowered, per hour

    def cost_at(self, output_mw: Floats) -> Floats:
        start_mw, end_mw = self.points_mw[:-1], self.points_mw[1:]
        used_mw = np.clip(output_mw, start_mw, end_mw) - start_mw
        return self.lowest_output_cost + (self.slopes * used_mw).sum(axis=0)

    def straightened(self) -> tuple[Floats, Floats]:
        """The slope and the constant of the line through the curve's two ends."""
        widths_mw = np.diff(self.points_mw, axis=0)
        weights = np.where(widths_mw.any(axis=0), widths_mw, 1.0)
        slope = self.slopes[0] + np.average(self.slopes - self.slopes[0], axis=0, weights=weights)
        return slope, np.round(self.lowest_output_cost - slope * self.points_mw[0], COST_DECIMALS)

    def blocks(self) -> dict[str, Floats]:
        """Generator columns as block x hour. Filled cheapest first, the blocks cost what the curve does.

        Every block may stand at zero, but for the one that carries an output the unit cannot avoid.
        """
        start_mw, end_mw = self.points_mw[:-1], self.points_mw[1:]
        forced_mw = np.clip(0.0, start_mw[0], end_mw[-1])
        carried_mw = np.zeros_like(start_mw)
        carried_mw[0] += np.maximum(forced_mw, 0.0)
        carried_mw[-1] += np.minimum(forced_mw, 0.0)
        origin_mw = np.clip(forced_mw, start_mw, end_mw) - carried_mw
        fixed_cost = self.cost_at(forced_mw) - (self.slopes * carried_mw).sum(axis=0)
        is_first = np.arange(len(start_mw))[:, None] == 0
        return {
            "min_mw": start_mw - origin_mw,
            "capacity_mw": end_mw - origin_mw,
            "cost": self.slopes,
            "fixed_cost": np.round(fixed_cost, COST_DECIMALS) * is_first,
        }


def polynomial_curve(
    coefficients: list[Floats], min_mw: Floats, max_mw: Floats, block_count: int, reach_mw: float = np.inf
) -> Curve:
    """Chords of equal width across a polynomial, whose coefficients run from the constant upwards.

    They are spent on outputs up to `reach_mw`, the most the grid can take. One more chord spans the rest.
    """
    min_mw, max_mw, *_ = np.broadcast_arrays(min_mw, max_mw, *coefficients)
    lowest_output_cost = coefficients[0] + min_mw * _chord_slopes(coefficients, np.zeros(1), min_mw)
    if not (any(term.any() for term in coefficients[2:]) and (min_mw < max_mw).any()):
        slope = _chord_slopes(coefficients, min_mw, max_mw)
        return Curve(np.array([min_mw, max_mw]), slope[None], lowest_output_cost)
    top_mw = np.where(min_mw < reach_mw, np.minimum(max_mw, reach_mw), max_mw)
    points_mw = np.linspace(min_mw, top_mw, block_count + 1)
    if (top_mw < max_mw).any():
        points_mw = np.vstack([points_mw, max_mw])
    slopes = _chord_slopes(coefficients, points_mw[:-1], points_mw[1:])
    half_mw = np.diff(points_mw, axis=0) / 2
    gaps = (slopes - _chord_slopes(coefficients, points_mw[:-1], points_mw[:-1] + half_mw)) * half_mw
    return Curve(points_mw, slopes, lowest_output_cost, float(np.abs(gaps[:block_count]).max()))


def _chord_slopes(coefficients: list[Floats], start_mw: Floats, end_mw: Floats) -> Floats:
    """(f(end) - f(start)) / (end - start) with the division done by algebra, so a linear cost stays exact."""
    slopes, quotient, power = np.zeros_like(end_mw), np.zeros_like(end_mw), np.ones_like(end_mw)
    for term in coefficients[1:]:
        quotient = quotient * start_mw + power
        power = power * end_mw
        slopes = slopes + term * quotient
    return slopes


def piecewise_curve(points_mw: Floats, costs: Floats, min_mw: float, max_mw: float) -> Curve:
    """The curve through rising points, cut or carried straight on to the limits, then made convex."""
    slopes = np.diff(costs) / np.diff(points_mw)
    corners_mw = np.array([min_mw, *(mw for mw in points_mw[1:-1] if min_mw < mw < max_mw), max_mw])
    piece = np.searchsorted(points_mw[1:-1], corners_mw[:-1], side="right")
    lowest_output_cost = costs[piece[0]] + slopes[piece[0]] * (min_mw - points_mw[piece[0]])
    return made_convex(Curve(corners_mw[:, None], slopes[piece, None], np.array([lowest_output_cost])))


def made_convex(curve: Curve) -> Curve:
    """The highest convex curve that nowhere lies above a steady one: falling slopes are pooled."""
    corners_mw, slopes = curve.points_mw[:, 0], curve.slopes[:, 0]
    widths_mw = np.diff(corners_mw)
    if (np.diff(slopes) > 0).all() or not widths_mw.all():
        return curve
    kept, pooled = _pooled(corners_mw, slopes)
    lowered = float(np.cumsum((slopes - np.repeat(pooled, np.diff(kept))) * widths_mw).max())
    points_mw, error = corners_mw[kept, None], round(lowered, COST_DECIMALS)
    return replace(curve, points_mw=points_mw, slopes=np.array(pooled)[:, None], hull_error=error)


def _pooled(corners_mw: Floats, slopes: Floats) -> tuple[list[int], list[float]]:
    """The corners on the hull, and the slopes between them.

    This is SciPy's isotonic regression, whose import alone would add half again to loading RTS-GMLC.
    """
    kept, pooled = [0], list[float]()
    for end, slope in enumerate(slopes.tolist(), 1):
        while pooled and pooled[-1] >= slope:
            middle_mw = corners_mw[kept.pop()]
            share = (middle_mw - corners_mw[kept[-1]]) / (corners_mw[end] - corners_mw[kept[-1]])
            slope += share * (pooled.pop() - slope)
        kept.append(end)
        pooled.append(slope)
    return kept, pooled
