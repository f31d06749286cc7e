"""Tables of profit by participant, owner and group, from a scheme's totals."""

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.market.model import Market
from settlement.accounts import ADMINISTRATOR_ACCOUNT, Accounts
from settlement.contract_terms import Legs
from settlement.ledger import MICROS, Charge
from sim.dayahead.network import sum_by
from sim.schemes.interface import Scheme
from sim.study.long_table import long_table
from sim.study.statistics import BIN_MIDDLES, Sample, checkpoints
from sim.study.totals import SchemeTotals
from sim.study.verdict import judge
from sim.words import HALF_CENT, TRACE_MWH

_POSTINGS_AN_HOUR = 7  # a generator's: energy, up and down, the cost of each, and its fixed cost
_SIDE_POSTINGS_AN_HOUR = 4  # held reserve each way, a start or a stop, and uplift


def by_account(accounts: Accounts, columns: dict[str, np.ndarray]) -> tuple[pd.DataFrame, ...]:
    """Columns over the participants, the owners and the groups, as a table of each."""
    names = pd.Index([*accounts.names, *accounts.owners, *accounts.groups], name="name")
    kinds = [*accounts.kinds, *["owner"] * len(accounts.owners), *["group"] * len(accounts.groups)]
    table = pd.DataFrame({"kind": kinds} | columns, names)
    participants = table.iloc[: len(accounts)].copy()
    participants.insert(1, "owner", accounts.owner_of)
    if accounts.groups:
        participants.insert(2, "group", accounts.group_of)
    first_group = accounts.first_group_row
    return participants, table.iloc[len(accounts) : first_group].copy(), table.iloc[first_group:].copy()


def make_whole(accounts: Accounts, mean: Floats) -> Floats:
    """What would lift each participant that sells to zero, and each owner's together, given expected profits."""
    produces = np.isin(accounts.kinds, ("generator", "renewable", "storage", "link"))
    produced = mean[..., : len(accounts)] * produces
    loss = -(accounts.with_owners @ produced.T).T
    loss[..., accounts.generators] = -accounts.netted_by_unit(produced[..., accounts.generators])
    needed = np.where(loss > HALF_CENT, loss, 0.0)
    # A group's members share no account, so one's gain makes up for no other's loss.
    first_group = accounts.first_group_row
    needed[..., first_group:] = (accounts.with_owners @ needed[..., : len(accounts)].T).T[..., first_group:]
    return needed


class Profits:
    """A scheme's analytic and empirical profits, as day x account."""

    def __init__(
        self, market: Market, accounts: Accounts, legs: Legs, totals: SchemeTotals, design: Scheme
    ) -> None:
        sides = np.array([legs.seller, legs.buyer])
        is_unjudged = np.isin(accounts.kinds, design.unjudged_kinds)
        is_unjudged[sides[:, legs.is_on_output]] |= not design.predicts_output
        self._is_judged = accounts.with_owners @ is_unjudged.astype(int) == 0
        has_side_payments = "reserve_bill" in totals.outlooks[0].hours
        own = (
            _POSTINGS_AN_HOUR
            + _SIDE_POSTINGS_AN_HOUR * has_side_payments
            + design.more_postings_an_hour(market)
        )
        # A contract can pass on all the rounding of its seller's receipts.
        self._postings_an_hour = own * (1 + np.bincount(sides.ravel(), minlength=len(accounts)))
        self._accounts, self._totals, self._digest = accounts, totals, totals.digest
        self.mean = np.array([outlook.mean for outlook in totals.outlooks])
        self.contracts = np.array([outlook.contracts for outlook in totals.outlooks])  # by participant
        self.variance = np.array([outlook.variance for outlook in totals.outlooks])
        self.sample = Sample.stack(totals.profit)
        self._draws_in_all = self.sample.count * len(self.mean)

    def tables(self, has_verdict: bool) -> tuple[pd.DataFrame, ...]:
        kurtosis = np.array([np.broadcast_to(day.kurtosis, day.mean.shape) for day in self._totals.outlooks])
        # The groups are outside the verdict, so that asking for them changes no other figure.
        judged_rows = self._accounts.first_group_row
        columns = dict(
            vars(judge(self.mean, self.variance, self.sample, kurtosis, self._rounding(), judged_rows))
        )
        columns["valid"] = pd.arrays.BooleanArray(columns["valid"], mask=~(self._is_judged & has_verdict))
        columns["loss_probability"] = self.sample.negative.sum(axis=0) / self._draws_in_all
        columns["worst_5pct_mean"] = self._digest.worst_mean
        in_market = self.mean[:, : len(self._accounts)] - self.contracts
        columns["make_whole"] = make_whole(self._accounts, in_market).mean(axis=0)
        columns |= {"total_std": self._total_std()} | self._output()
        return by_account(self._accounts, columns)

    def _total_std(self) -> Floats:
        """Of a day's profit over all days and draws together: within the days, and between their means."""
        count, means = self.sample.count, self.mean + self.sample.offset
        squares = (count - 1) * self.sample.variance + count * (means - means.mean(axis=0)) ** 2
        return np.sqrt(squares.sum(axis=0) / (self._draws_in_all - 1 or np.nan))

    def _output(self) -> dict[str, Floats]:
        """Of generators and farms alone, in an owner or a group too."""
        accounts, sums = self._accounts, self._totals.sums
        producers = np.append(accounts.generators, accounts.renewables)
        summing, by_charge = accounts.with_owners[:, producers], sums["line_sums"][:, producers]
        receipts = summing @ (by_charge.sum(axis=0) - by_charge[Charge.PRODUCTION_COST]) / self._draws_in_all
        output_mwh = summing @ sums["injected_mwh"][producers - 1] / self._draws_in_all
        return {
            "output_mwh": np.where(summing.sum(axis=1) > 0, output_mwh, np.nan),
            "capture_price": receipts / np.where(output_mwh > TRACE_MWH, output_mwh, np.nan),
        }

    def months(self, month_of_day: list[str]) -> pd.DataFrame:
        """Draws of different days are independent, so their variances add. One draw a day shows no variance."""
        accounts, rows = self._accounts, slice(self._accounts.first_group_row)
        month, labels = pd.factorize(np.array(month_of_day))
        variance = self.sample.variance if self.sample.count > 1 else np.nan * self.variance
        columns = {
            "name": np.array([*accounts.names, *accounts.owners]),
            "kind": np.array([*accounts.kinds, *["owner"] * len(accounts.owners)]),
            "days": np.bincount(month)[:, None],
            "mean": sum_by(month, self.mean + self.sample.offset, len(labels))[:, rows],
            "std": np.sqrt(sum_by(month, variance, len(labels)))[:, rows],
        }
        return long_table({"month": labels, "row": columns["name"]}, columns).drop(columns="row")

    def charges(self) -> pd.DataFrame:
        per_day = self._totals.sums["line_sums"].T / self._draws_in_all
        return pd.DataFrame(
            per_day, pd.Index(self._accounts.names, name="name"), [k.name.lower() for k in Charge]
        )

    def daily(self, day_numbers: list[int]) -> pd.DataFrame:
        columns = {
            "analytic_mean": self.mean,
            "analytic_std": np.sqrt(self.variance),
            "empirical_mean": self.mean + self.sample.offset,
            "empirical_std": np.sqrt(self.sample.variance),
        }
        count = len(self._accounts)
        axes = {"day": day_numbers, "name": self._accounts.names}
        return long_table(axes, {key: values[:, :count] for key, values in columns.items()})

    def quantiles(self) -> pd.DataFrame:
        bin_means = self._digest.bin_means[: len(self._accounts)]
        rows, names = self._those(np.ptp(bin_means, axis=1) > HALF_CENT)
        return long_table({"name": names, "share": BIN_MIDDLES}, {"profit": bin_means[rows]})

    def convergence(self) -> pd.DataFrame:
        """The estimates from each day's first draws. The standard deviation is taken about the analytic mean."""
        draws = checkpoints(self.sample.count)
        offset, squares = self._totals.sums["checkpoint_sums"] / (draws * len(self.mean))
        variance = self.variance if self.variance.any() else self.sample.variance
        rows, names = self._those(
            (variance.max(axis=0) * self._is_judged)[: len(self._accounts)] > HALF_CENT**2
        )
        columns = {"mean": (self.mean.mean(axis=0)[:, None] + offset)[rows], "std": np.sqrt(squares[rows])}
        return long_table({"name": names, "draws": draws}, columns)

    def _those(self, varies: np.ndarray) -> tuple[np.ndarray, tuple[str, ...]]:
        rows = np.flatnonzero(varies)
        return rows, tuple(self._accounts.names[row] for row in rows)

    def _rounding(self) -> Floats:
        """The most that rounding each posting to a millionth, and floating point, can move a day's profit."""
        hours = max(len(outlook.day_ahead_price) for outlook in self._totals.outlooks)
        count = len(self._accounts)
        each = self._postings_an_hour * hours * 0.5 / MICROS + 1e-12 * np.abs(self.mean[:, :count]).max(
            axis=0
        )
        each[ADMINISTRATOR_ACCOUNT] = each.sum()
        return self._accounts.with_owners @ each
