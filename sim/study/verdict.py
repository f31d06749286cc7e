"""Analytic against empirical means and variances, with one false-alarm rate for the whole table.

Each test uses the larger of two standard errors: the one the formulas predict and the one the draws show.
A sample variance is skewed to the right, so the first is safe when it falls short and the second when it runs
over. That keeps the variance test honest for heavy-tailed errors.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc, ndtri

from scenarios.arrays import Flags, Floats
from sim.study.statistics import Sample

FALSE_ALARM_RATE = 0.001


@dataclass(frozen=True, eq=False)
class Judgement:
    """Money per day, by row. The intervals are around the empirical figures, and hold all at once."""

    analytic_mean: Floats
    analytic_std: Floats
    empirical_mean: Floats
    empirical_std: Floats
    mean_low: Floats
    mean_high: Floats
    std_low: Floats
    std_high: Floats
    valid: Flags


def judge(
    mean: Floats,
    variance: Floats,
    sample: Sample,
    kurtosis: Floats | float,
    rounding: Floats,
    judged_rows: int | None = None,
) -> Judgement:
    """Judge draws (day x row) centred on the analytic means. `rounding` bounds the ledger's own error.

    The false-alarm rate is shared among the first `judged_rows`, by default all.
    """
    days, draws = len(mean), sample.count
    analytic_mean, analytic_std = mean.mean(axis=0), np.sqrt(variance.mean(axis=0))
    offset, empirical_variance = sample.offset.mean(axis=0), sample.variance.mean(axis=0)
    is_certain = analytic_std <= rounding
    critical = critical_value(2 * int(np.count_nonzero(~is_certain[:judged_rows])))

    mean_error = np.sqrt(np.maximum(variance.sum(axis=0), sample.variance.sum(axis=0)) / draws) / days
    lost_to_mean = 2 / (draws - 1) if draws > 1 else 0.0
    predicted = (variance**2 * (kurtosis - 1 + lost_to_mean)).sum(axis=0)
    shown = (sample.fourth_powers - 2 * variance * sample.squares + draws * variance**2).sum(axis=0) / max(
        draws - 1, 1
    )
    variance_error = np.sqrt(np.maximum(predicted, shown) / draws) / days

    mean_half_width = critical * mean_error + rounding
    std_low = (np.sqrt((empirical_variance - critical * variance_error).clip(0)) - rounding).clip(0)
    std_high = np.sqrt(empirical_variance + critical * variance_error) + rounding
    within = (np.abs(offset) <= mean_half_width) & (std_low <= analytic_std) & (analytic_std <= std_high)
    # With no variance there is nothing to average: every draw must equal the formula, but for rounding.
    exact = (sample.farthest <= rounding + 50 * np.sqrt(variance)).all(axis=0)
    empirical_mean = analytic_mean + offset
    return Judgement(
        analytic_mean,
        analytic_std,
        empirical_mean,
        np.sqrt(empirical_variance),
        empirical_mean - mean_half_width,
        empirical_mean + mean_half_width,
        std_low,
        std_high,
        np.where(is_certain, exact, within),
    )


def critical_value(test_count: int) -> float:
    """The two-sided normal bound at which this many tests share FALSE_ALARM_RATE (Bonferroni)."""
    return float(-ndtri(FALSE_ALARM_RATE / (2 * max(test_count, 1))))


def exceeds_epsilon(rate: Floats, trials: Floats, epsilon: float) -> Flags:
    """Whether crossing rates lie above epsilon by more than chance, over this many independent trials each."""
    trials = np.maximum(trials, 1).astype(np.int64)
    at_least = np.floor(rate * trials).astype(np.int64)
    return (at_least > 0) & (bdtrc(at_least - 1, trials, epsilon) < FALSE_ALARM_RATE / max(len(rate), 1))
