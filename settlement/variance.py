"""The spread of a day's profit, where that is a constant plus exposures times features of the wind."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import comb

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.wind.features import MOST_CELLS, Features
from settlement.accounts import Accounts
from settlement.moments import Exposure

NORMAL_KURTOSIS = 3.0


@dataclass(frozen=True, eq=False)
class Spread:
    """By participant, then owner."""

    variance: Floats
    kurtosis: Floats  # errs on the high side, and is never below the normal's


def profit_spread(accounts: Accounts, exposures: Sequence[Exposure], features: Features) -> Spread:
    """From an exposure for each hour: money per unit of each feature, as account x farm (x slot)."""
    shape = features.coefficients.shape[:3]
    exposed = np.unique(np.concatenate([hourly.accounts for hourly in exposures]))
    money = np.zeros((len(exposed), *shape))
    for hour, hourly in enumerate(exposures):
        rows = np.searchsorted(exposed, hourly.accounts)
        money[rows, hour] = hourly.per_mw.reshape(len(rows), *shape[1:])
    rows, summing = accounts.affected_by(exposed)
    money = (summing @ money.reshape(len(exposed), int(np.prod(shape)))).reshape(len(rows), *shape)

    variance = np.zeros(accounts.with_owners.shape[0])
    kurtosis = np.full(len(variance), features.kurtosis or NORMAL_KURTOSIS)
    variance[rows] = _variance(money, features).clip(0)
    if features.kurtosis is None:
        squared = variance[rows] ** 2
        kurtosis[rows] += _fourth_cumulant(money, features) / np.where(squared > 1e-100, squared, np.inf)
    return Spread(variance, kurtosis)


def _variance(money: Floats, features: Features) -> Floats:
    """Each farm with itself, for the few accounts that it moves, and then farm with farm."""
    variance, is_exposed = np.zeros(len(money)), np.asarray(money.any(axis=(1, 3)))
    orders, order_of_term = np.unique(features.orders, return_inverse=True)
    in_time = features.copula.in_time(orders)
    for farm in range(money.shape[2]):
        rows = np.flatnonzero(is_exposed[:, farm])
        own = money[rows, :, farm].swapaxes(0, 1)  # hour x account x slot
        variance[rows] += ((own @ features.rest[:, farm]) * own).sum(axis=(0, 2))
        for terms in _batches(np.arange(len(order_of_term)), len(own) * max(len(rows), len(own))):
            weights = np.ascontiguousarray((own @ features.coefficients[:, farm][..., terms]).T)
            variance[rows] += np.einsum("tah,tah->a", weights @ in_time[order_of_term[terms]], weights)

    across, rows = features.copula.across_farms, np.flatnonzero(is_exposed.sum(axis=1) > 1)
    linked = np.flatnonzero(across.any(axis=0))
    across = across[np.ix_(linked, linked)]
    several = money[rows][:, :, linked].transpose(1, 2, 0, 3)  # hour x farm x account x slot
    felt = np.flatnonzero(np.abs(across).max(initial=0) ** features.orders > 1e-13)
    for terms in _batches(felt, max(several[..., 0].size, across.size, in_time[:1].size)):
        weights = np.ascontiguousarray((several @ features.coefficients[..., terms][:, linked]).T)
        # Now term x account x farm x hour.
        carried = weights.reshape(len(terms), -1, len(several)) @ in_time[order_of_term[terms]]
        carried = (across ** features.orders[terms, None, None, None]) @ carried.reshape(weights.shape)
        variance[rows] += np.einsum("tafh,tafh->a", carried, weights)
    return variance


def _batches(indices: Ints, cells_each: int) -> list[Ints]:
    size = max(1, MOST_CELLS // max(1, cells_each))
    return [indices[first : first + size] for first in range(0, len(indices), size)]


def _fourth_cumulant(money: Floats, features: Features) -> Floats:
    """sum(q (|r| q)**3) over farm-hours, where q**4 is the size of one's own fourth cumulant.

    That is the sum of the cumulants if the scores are independent, and Minkowski's bound if they are all
    the same. In between it is an estimate that errs high, since tails move together less than scores do.
    """
    roots = np.zeros(money.shape[:3])
    account, farm = np.nonzero(money.any(axis=(1, 3)))
    for pairs in _batches(np.arange(len(farm)), 4 * money.shape[1] * money.shape[3]):
        own = money[account[pairs], :, farm[pairs]]  # pair x hour x slot
        powers = features.powers[:, :, farm[pairs]].swapaxes(1, 2)
        second, fourth = (_central_moment(own, powers, features, degree) for degree in (2, 4))
        roots[account[pairs], :, farm[pairs]] = np.abs(fourth - 3 * second**2) ** 0.25
    in_time = features.copula.in_time(np.array([1]))[0]
    np.fill_diagonal(in_time, 1.0)
    near = in_time @ roots
    if features.copula.across_farms.any():
        near = near @ np.abs(features.copula.correlation)
    return (roots * near * near * near).sum(axis=(1, 2))


def _central_moment(money: Floats, powers: Floats, features: Features, degree: int) -> Floats:
    """Of money . features at one score: each slot adds (start + money * feature)**degree - start**degree."""
    mean = (money * powers[0]).sum(axis=-1)
    start = money @ features.is_full_before - mean[..., None]
    added, raised = np.zeros(money.shape), np.ones(money.shape)
    for power in range(1, degree + 1):
        raised = raised * money
        added = added * start + comb(degree, power) * raised * powers[power - 1]
    return mean**degree + added.sum(axis=-1)
