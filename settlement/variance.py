"""The variance of a day's profit, where that is a constant plus exposures times features of the wind."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.wind.features import MOST_CELLS, Copula, Features
from settlement.accounts import Accounts
from settlement.moments import Exposure

NORMAL_KURTOSIS = 3.0


@dataclass(frozen=True, eq=False)
class ProfitVariance:
    """By participant, then owner."""

    variance: Floats
    kurtosis: Floats | float = NORMAL_KURTOSIS  # an estimate meant to err high, and never below the normal's


def profit_variance(accounts: Accounts, exposures: Sequence[Exposure], features: Features) -> ProfitVariance:
    """From an exposure for each hour: money per unit of each feature, as account x farm (x slot)."""
    shape = features.coefficients.shape[:3]
    exposed = np.unique(np.concatenate([hourly.accounts for hourly in exposures]))
    rows, summing = accounts.affected_by(exposed)
    variance = np.zeros(accounts.with_owners.shape[0])
    kurtosis = np.full(len(variance), features.kurtosis or NORMAL_KURTOSIS)
    for batch in _batches(np.arange(len(rows)), math.prod(shape)):
        money, adding = np.empty((len(batch), *shape)), summing[batch].toarray()
        for hour, hourly in enumerate(exposures):
            shares = adding[:, np.searchsorted(exposed, hourly.accounts)]
            money[:, hour] = _summed(shares, hourly.per_mw).reshape(len(batch), *shape[1:])
        variance[rows[batch]] = own = _variance(money, features).clip(0)
        if features.kurtosis is None:
            kurtosis[rows[batch]] += _fourth_cumulant(money, features) / np.where(own > 1e-50, own**2, np.inf)
    return ProfitVariance(variance, kurtosis)


def _summed(shares: Floats, values: Floats) -> Floats:
    used = shares.any(axis=0)
    return np.tensordot(shares[:, used].astype(float), values[used], axes=1)


def _variance(money: Floats, features: Features) -> Floats:
    """Each farm with itself, for the few accounts that it moves, and then farm with farm."""
    variance, is_exposed = np.zeros(len(money)), np.asarray(money.any(axis=(1, 3)))
    orders, order_of_term = np.unique(features.orders, return_inverse=True)
    in_time, lasting = features.copula.in_time(orders), features.copula.autocorrelation
    for farm in np.flatnonzero(is_exposed.any(axis=0)):
        rows = np.flatnonzero(is_exposed[:, farm])
        own = money[rows, :, farm].swapaxes(0, 1)  # hour x account x slot
        variance[rows] += ((own @ features.rest[:, farm]) * own).sum(axis=(0, 2))
        for terms in _batches(np.arange(len(order_of_term)), len(own) * max(len(rows), len(own))):
            weights = np.ascontiguousarray((own @ features.coefficients[:, farm][..., terms]).T)
            variance[rows] += np.einsum(
                "tah,tah->a", weights @ in_time[lasting[farm]][order_of_term[terms]], weights
            )

    across, rows = features.copula.across_farms, np.flatnonzero(is_exposed.sum(axis=1) > 1)
    if not len(rows):
        return variance
    linked = np.flatnonzero(across.any(axis=0))
    across = across[np.ix_(linked, linked)]
    several = money[rows][:, :, linked].transpose(1, 2, 0, 3)  # hour x farm x account x slot
    felt = np.flatnonzero(np.abs(across).max(initial=0) ** features.orders > 1e-13)
    for terms in _batches(felt, max(several[..., 0].size, across.size, len(several) ** 2)):
        weights = np.ascontiguousarray((several @ features.coefficients[..., terms][:, linked]).T)
        # Now term x account x farm x hour.
        carried = np.empty_like(weights)
        for (
            each,
            by_order,
        ) in in_time.items():  # each pair of hours counts twice, where it has this farm later
            its, both_ways = lasting[linked] == each, by_order[order_of_term[terms]]
            to_earlier = np.tril(both_ways) + np.tril(both_ways, -1)
            carried[:, :, its] = weights[:, :, its] @ to_earlier[:, None]
        carried = (across ** features.orders[terms, None, None, None]) @ carried
        variance[rows] += np.einsum("tafh,tafh->a", carried, weights)
    return variance


def _batches(indices: Ints, cells_each: int) -> list[Ints]:
    size = max(1, MOST_CELLS // max(1, cells_each))
    return [indices[first : first + size] for first in range(0, len(indices), size)]


def _fourth_cumulant(money: Floats, features: Features) -> Floats:
    """sum(q near**3) over farm-hours, where q**4 is the size of one's own fourth cumulant.

    `near` adds the others' q that move with it: by r as far as they are linear in their scores, or by r**2
    whatever their shape, whichever is more. So this is the sum of the cumulants if the scores are independent,
    and Minkowski's bound if they are all the same. In between it is an estimate, meant to err high.
    """
    roots, linear_roots = np.zeros((2, *money.shape[:3]))
    slopes = features.coefficients[..., :1].sum(axis=-1)  # zero where no score is linked to another
    account, farm = np.nonzero(money.any(axis=(1, 3)))
    for pairs in _batches(np.arange(len(farm)), 4 * money.shape[1] * money.shape[3]):
        cells = account[pairs], slice(None), farm[pairs]
        own, powers = money[cells], features.powers[:, :, farm[pairs]].swapaxes(1, 2)  # pair x hour x slot
        second, fourth = (_central_moment(own, powers, features, degree) for degree in (2, 4))
        slope = (own * slopes[:, farm[pairs]].swapaxes(0, 1)).sum(axis=-1)
        # Linked terms that are not linear in their scores add up to heavy tails, even if none has them alone.
        curved = second - slope**2 if len(features.orders) else 0.0
        roots[cells] = np.maximum(np.abs(fourth - 3 * second**2), 3 * curved**2) ** 0.25
        linear_roots[cells] = roots[cells] * (slope / np.sqrt(second.clip(1e-100))).clip(-1, 1)
    near = np.maximum(np.abs(_linked(linear_roots, features.copula, 1)), _linked(roots, features.copula, 2))
    return (roots * near * near * near).sum(axis=(1, 2))


def _linked(values: Floats, copula: Copula, order: int) -> Floats:
    """For each farm-hour, the sum over all of r**order times their values (account x hour x farm)."""
    in_time = copula.most_in_time(order)
    np.fill_diagonal(in_time, 1.0)
    return in_time @ values @ copula.correlation**order if copula.across_farms.any() else in_time @ values


def _central_moment(money: Floats, powers: Floats, features: Features, degree: int) -> Floats:
    """Of money . features at one score: each slot adds (start + money * feature)**degree - start**degree."""
    mean = (money * powers[0]).sum(axis=-1)
    start = money @ features.is_full_before - mean[..., None]
    added, raised = np.zeros(money.shape), np.ones(money.shape)
    for power in range(1, degree + 1):
        raised = raised * money
        added = added * start + math.comb(degree, power) * raised * powers[power - 1]
    return mean**degree + added.sum(axis=-1)
