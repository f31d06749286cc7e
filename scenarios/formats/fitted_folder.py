"""Write a fit into a market folder, keeping the files it replaces and the forecasts it corrects."""

import shutil
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd

from scenarios.formats.folder import own_files
from scenarios.formats.history import History
from scenarios.formats.history.align import averaged
from scenarios.formats.history.as_series import with_history
from scenarios.formats.history.words import quantities
from scenarios.formats.load import replace_market
from scenarios.market.build import market_tables
from scenarios.market.model import Market
from scenarios.names import first_repeat, listed, locate, quoted, suggestion
from scenarios.problems import InputError
from scenarios.wind.fit import FarmFit
from scenarios.wind.fitted_market import farm_in, with_fits

KEPT_FOLDER = ".fit"  # hidden, so that loading the market passes over it
CORRECTIONS_FILE = "corrections.parquet"
_CORRECTION_COLUMNS = ["name", "time", "given_mw", "corrected_mw"]


def series_by_farm(
    market: Market, series: Collection[str], asked: Mapping[str, str], for_all: bool
) -> dict[str, str]:
    """The series for each farm or load: as asked, else the one of its name, else the only one for the only taker."""
    farms, names = market.renewables.name + market.loads.name, list(series)
    is_demand = all(quantities(name) == {"load"} for name in names)
    takers, kind = (market.loads.name, "load") if is_demand else (market.renewables.name, "farm")
    namesakes = {farm: names[at] for farm, at in zip(farms, locate(farms, names), strict=True) if at >= 0}
    given = {
        _known("farm or load", farm, farms): _known("series", name, names) for farm, name in asked.items()
    }
    found = given if given and not for_all else given | {k: v for k, v in namesakes.items() if k not in given}
    if found or len(takers) == len(names) == 1:
        return found or {takers[0]: names[0]}
    if not takers:
        cause = "the market has no farms"
        raise InputError(cause, "Add them to its renewables.csv, or pass --load LOAD=SERIES")
    cause = f"no series ({listed(names)}) has the name of a {kind} ({listed(takers)})"
    raise InputError(cause, f"Pass --{kind} {kind.upper()}=SERIES for each {kind} that is to take a fit")


def _known(what: str, name: str, known: Collection[str]) -> str:
    if (at := locate([name], list(known))[0]) < 0:
        raise InputError(f"there is no {what} called {quoted(name)}", suggestion(name, known))
    return list(known)[at]


def as_first_given(history: History, folder: Path, sources: Mapping[str, str]) -> History:
    """Where the history's forecasts are those that an earlier fit wrote, the ones that it corrected."""
    earlier = _read_corrections(folder / KEPT_FOLDER / CORRECTIONS_FILE)
    if earlier is None:
        return history
    records, forecasts, notes = dict(history.records), dict(history.forecast), list(history.notes)
    for farm, name in sources.items():
        reading, record = history.forecast[name], history.records[name]
        own = earlier[(earlier["name"] == farm) & earlier["time"].isin(reading.mw.index)]
        given_mw = _undone(reading.mw, farm, earlier)
        # A few values of any history may equal the corrected ones by chance.
        if (given_mw != reading.mw).sum() > (own["given_mw"] != own["corrected_mw"]).sum() / 2:
            forecasts[name] = replace(reading, mw=given_mw)
            at_its_step = averaged(forecasts[name], record.step, record.times[0]).reindex(record.times)
            records[name] = replace(record, forecast_mw=at_its_step.to_numpy())
            notes.append(
                f"{name}: an earlier fit corrected these forecasts, so it was undone before fitting."
            )
    return replace(history, records=records, forecast=forecasts, notes=notes)


def write_fit(
    market: Market,
    folder: Path,
    history: History,
    fits: Mapping[str, FarmFit],
    sources: Mapping[str, str],
    with_series: bool,
) -> list[str]:
    """Put the fits into the folder that `market` was read from, and say what was done."""
    notes: list[str] = []
    record = folder / KEPT_FOLDER / CORRECTIONS_FILE
    earlier = _read_corrections(record)
    if with_series:
        market = with_history(market, history, sources, notes)
    tables = market_tables(market)
    farms = {name: farm_in(tables, name) for name in sources}
    given_mw = {name: farm.forecast_mw for name, farm in farms.items()}
    if not with_series and earlier is not None:
        given_mw = {name: _undone(mw, name, earlier) for name, mw in given_mw.items()}
    elif not with_series and market.settings.fitted_from is not None:
        given_mw = {}
        notes.append(
            "The market has fitted_from, so its forecasts count as corrected already: they were left as "
            "they are, and sigma follows their level. Remove that key to have them corrected."
        )
    records = {farm: history.records[name] for farm, name in sources.items()}
    fitted = with_fits(market, {farm: fits[name] for farm, name in sources.items()}, records, given_mw, notes)
    corrections = _corrections(fitted, given_mw, earlier)
    try:
        kept = _copy_files(folder)
        # Written first and moved last, so that the record never runs ahead of the market.
        if corrections is not None:
            corrections.to_parquet(kept / CORRECTIONS_FILE)
        replace_market(fitted, folder)
        if corrections is not None:
            (kept / CORRECTIONS_FILE).replace(record)
    except OSError as error:
        remedy = "Check the folder's permissions and the free space"
        raise InputError(f"the fit cannot be written: {error.strerror}", remedy, str(folder)) from None
    for name, farm in farms.items():
        scale = 1 if name in market.loads.name else farm.scale(history.records[sources[name]])
        scaled = "" if round(scale, 3) == 1 else f", scaled by capacity (x {scale:.4g})"
        notes.append(f"{name} takes the fit of {quoted(sources[name])}{scaled}.")
    if first_repeat(list(sources.values())) is not None:
        notes.append("Farms that take the same fit have a correlation of 1: see correlation.csv.")
    return [*notes, f"Wrote the fit into {folder}. Its files as they were are in {kept}."]


def _read_corrections(path: Path) -> pd.DataFrame | None:
    if not path.exists():
        return None
    try:
        return pd.read_parquet(path, columns=_CORRECTION_COLUMNS)
    except (OSError, ValueError):
        remedy = f"Restore the market's files from {path.parent / 'before-1'}, and remove this one"
        raise InputError("the record of the last fit's corrections is damaged", remedy, str(path)) from None


def _undone(forecast_mw: pd.Series, name: str, earlier: pd.DataFrame) -> pd.Series:
    """The forecast before any fit. A value that is no longer the one written is the user's new forecast."""
    times = forecast_mw.index.as_unit("us")
    now = pd.DataFrame({"name": name, "time": times, "now_mw": forecast_mw.to_numpy()})
    both = now.merge(earlier, how="left", on=["name", "time"])
    untouched = np.isclose(both["now_mw"], both["corrected_mw"], rtol=1e-9, atol=1e-6)
    return forecast_mw.where(~untouched, both["given_mw"].to_numpy())


def _corrections(
    fitted: Market, uncorrected_mw: Mapping[str, pd.Series], earlier: pd.DataFrame | None
) -> pd.DataFrame | None:
    tables = market_tables(fitted)
    parts = [] if earlier is None else [earlier[~earlier["name"].isin(list(uncorrected_mw))]]
    for name, given_mw in uncorrected_mw.items():
        corrected_mw = farm_in(tables, name).forecast_mw.to_numpy()
        cells = (name, given_mw.index.as_unit("us"), given_mw.to_numpy(), corrected_mw)
        parts.append(pd.DataFrame(dict(zip(_CORRECTION_COLUMNS, cells, strict=True))))
    return pd.concat(parts, ignore_index=True) if parts else None


def _copy_files(folder: Path) -> Path:
    """Copy the market's files, which are about to be rewritten, into a new numbered folder."""
    copies = (folder / KEPT_FOLDER / f"before-{number}" for number in count(1))
    kept = next(path for path in copies if not path.exists())
    for file in own_files(folder)[0].values():
        target = kept / file.relative_to(folder)
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(file, target)
    return kept
