"""The tables that refer to a market's rows by name: correlation, error samples and preferred dispatch."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from scenarios.arrays import Floats, Ints
from scenarios.limits import check_limit
from scenarios.market.checks import badly_sized, size_problem
from scenarios.market.model import Market
from scenarios.market.rows import required_text
from scenarios.market.schema import PREFERRED_QUANTITIES, Loads, Renewables, Table
from scenarios.names import first_repeat, fold_key, listed, locate, quoted, suggestion
from scenarios.problems import InputError
from scenarios.tables.frames import (
    Origin,
    first_true,
    frozen,
    match_names,
    named_columns,
    number_block,
    number_cells,
)

PREFERRED_COLUMNS = ("name", "quantity", "value")
ROUNDING = 1e-9  # what arithmetic may leave in a correlation table that is right


def correlation_matrix(
    frame: pd.DataFrame | None, farms: Renewables, loads: Loads, uncertain: Ints, notes: list[str]
) -> Floats:
    """Among the farms, and then the uncertain loads. One triangle of the table is enough."""
    kept = np.append(np.arange(len(farms)), len(farms) + uncertain)
    check_limit("farms and uncertain loads", len(kept))
    matrix = np.eye(len(kept))
    if frame is None:
        return frozen(matrix)
    origin, names = Origin.of(frame, "correlation"), farms.name + loads.name
    rows = match_names(frame.index, names, "farms or the loads", origin)
    columns = match_names(frame.columns, names, "farms or the loads", Origin(origin.source))
    if lopsided := sorted(set(rows) ^ set(columns)):
        cause = f"the table is not square: {quoted(names[lopsided[0]])} lacks a row or a column"
        raise origin.error(cause, "Give each name both")
    errs = np.isin(rows, kept)
    if len(rows):
        given = number_block(frame, origin)[:, np.argsort(columns)[np.argsort(np.argsort(rows))]]
        given = _checked_correlation(given, [names[row] for row in rows], origin)
        at = kept.searchsorted(rows[errs])
        matrix[np.ix_(at, at)] = given[np.ix_(errs, errs)]
    if certain := [names[row] for row in rows[~errs]]:
        notes.append(
            f"{origin.source}: left out {listed(certain, 5)}, since a load with no sigma_mw has no error."
        )
    if omitted := [names[row] for row in np.setdiff1d(kept, rows)]:
        notes.append(f"{origin.source} omits {listed(omitted, 5)}: their errors are taken as independent.")
    return frozen(matrix)


def can_last(correlation: Floats, farm_count: int, autocorrelations: tuple[float, float]) -> bool:
    """Farms' and loads' errors that fade at different rates stay correlated only if their fresh parts are more so."""
    if autocorrelations[0] == autocorrelations[1] or not correlation[:farm_count, farm_count:].any():
        return True
    if min(autocorrelations) == 0 or max(autocorrelations) == 1:
        return False
    rates, is_farm = -np.log(autocorrelations), np.arange(len(correlation)) < farm_count
    gain = rates.mean() / np.sqrt(rates.prod())  # at the shortest step, where it is largest
    return bool(
        np.linalg.eigvalsh(correlation * np.where(is_farm[:, None] == is_farm, 1, gain))[0] >= -ROUNDING
    )


def check_lasting_correlation(market: Market) -> None:
    if not can_last(market.correlation, len(market.renewables), lasting := market.settings.autocorrelations):
        raise InputError(
            f"farms' errors with an autocorrelation of {lasting[0]:g} and loads' with one of {lasting[1]:g} cannot "
            "stay as closely correlated as correlation.csv says",
            "Bring autocorrelation and demand_autocorrelation closer, or correlate the farms and the loads less",
        )


def _checked_correlation(given: Floats, names: list[str], origin: Origin) -> Floats:
    given = np.where(np.isnan(given), given.T, given)
    bounded, diagonal = np.clip(given, -1, 1), np.eye(len(names), dtype=bool)
    rules = (
        (~(np.abs(given) <= 1 + ROUNDING), "Write a number from -1 to 1"),
        (diagonal & (bounded < 1 - ROUNDING), "Write 1 on the diagonal"),
        (np.abs(bounded - bounded.T) > ROUNDING, "Make the table symmetric: the mirrored cell differs"),
    )
    for broken, remedy in rules:
        if (at := first_true(broken)) is not None:
            row, column = divmod(at, len(names))
            state, _ = size_problem(given[row, column])
            cause = f"the correlation of {quoted(names[row])} with {quoted(names[column])} {state}"
            raise origin.error(cause, remedy, row)
    matrix = np.where(diagonal, 1.0, (bounded + bounded.T) / 2)
    if np.linalg.eigvalsh(matrix)[0] < -ROUNDING:
        eigenvalues, eigenvectors = np.linalg.eigh(matrix)
        weights = np.abs(eigenvectors[:, 0]).round(9)
        involved = np.flatnonzero(weights >= weights.max() / 2)
        raise origin.error(
            f"the table is not positive semidefinite (an eigenvalue is {eigenvalues[0]:.3g}): "
            f"no errors can have these correlations among {listed([names[n] for n in involved], 5)}",
            "Move them toward zero, or estimate them all from the same hours",
            int(involved[-1]),
        )
    return matrix


def samples_by_farm(
    frame: pd.DataFrame | None, farms: Renewables, farm_origin: Origin, notes: list[str]
) -> dict[str, Floats]:
    """The sample of every farm whose error is `empirical`."""
    frame = pd.DataFrame() if frame is None else frame
    origin = Origin.of(frame, "error_samples")
    rows = match_names(frame.columns, farms.name, "farms", Origin(origin.source))
    columns = {row: position for position, row in enumerate(rows.tolist())}
    samples = {}
    for row, name in enumerate(farms.name):
        if farms.distribution[row] != "empirical":
            continue
        if row not in columns:
            cause = f"{quoted(name)} has an empirical distribution but no sample of errors"
            raise farm_origin.error(cause, "Give it a column in error_samples.csv", row)
        samples[name] = _checked_sample(number_cells(frame.iloc[:, columns.pop(row)], origin), name, origin)
    if columns:
        unused = listed([farms.name[row] for row in columns], 5)
        notes.append(f"{origin.source}: left out {unused}, whose distribution is not empirical.")
    return samples


def _checked_sample(values: Floats, name: str, origin: Origin) -> Floats:
    filled = ~np.isnan(values)
    if (at := first_true(filled & badly_sized(values))) is not None:
        state, remedy = size_problem(values[at])
        raise origin.error(f"an error of {quoted(name)} {state}", remedy, at)
    if not filled.any() or np.ptp(values[filled]) < ROUNDING:
        raise origin.error(f"the errors of {quoted(name)} do not vary", "Give at least two different values")
    return frozen(values[filled])


def preferred_values(
    frame: pd.DataFrame | None, tables: Mapping[str, Table], notes: list[str]
) -> dict[tuple[str, str], float]:
    """By name and quantity, in the market's own order."""
    frame = pd.DataFrame() if frame is None else frame
    origin = Origin.of(frame, "preferred_dispatch")
    columns = named_columns(frame, PREFERRED_COLUMNS, origin)
    if not len(frame):
        return {}
    if "value" not in columns:
        raise origin.error("the column value is missing", "Add it")
    names, values = required_text(columns, "name", origin), number_cells(columns["value"], origin)
    quantities = list(map(fold_key, required_text(columns, "quantity", origin)))
    offered = {name: known for key, known in PREFERRED_QUANTITIES.items() for name in tables[key].name}
    participants = list(offered)
    positions = locate(names, participants).tolist()
    for at, (name, position, quantity) in enumerate(zip(names, positions, quantities, strict=True)):
        if position >= 0 and quantity not in (known := offered[participants[position]]):
            cause = f"{quoted(name)} has no quantity called {quoted(quantity)}"
            raise origin.error(cause, suggestion(quantity, known), at)
    if gone := dict.fromkeys(
        quoted(name) for name, position in zip(names, positions, strict=True) if position < 0
    ):
        notes.append(
            f"{origin.source}: left out the rows for {listed(gone, 5)}, which the market does not have. "
            "The table only chooses among equally cheap dispatches, so its file or sheet can be deleted."
        )
    positions = [position if position >= 0 else -1 - at for at, position in enumerate(positions)]
    keys = list(zip(positions, quantities, strict=True))
    if (twice := first_repeat(keys)) is not None:
        cause = f"{quantities[twice]} of {quoted(names[twice])} is given twice"
        raise origin.error(cause, "Keep one of them", twice)
    if (bad := first_true(badly_sized(values))) is not None:
        state, remedy = size_problem(values[bad])
        raise origin.error(f"{quantities[bad]} of {quoted(names[bad])} {state}", remedy, bad)
    entries = sorted(zip(keys, values.tolist(), strict=True))
    return {
        (participants[position], quantity): value for (position, quantity), value in entries if position >= 0
    }
