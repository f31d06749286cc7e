"""Wind histories with planted errors, and files of them in the styles that operators publish."""

import json

import numpy as np
import pandas as pd
from scipy import signal, stats

HOUR = pd.Timedelta(hours=1)
CAPACITY_MW = 200.0
BIAS_MW = np.array([3.0, 1.0, 0.0, -2.0, -4.0])
SIGMA_MW = np.array([2.0, 4.0, 6.0, 5.0, 3.0])
SHAPES = {
    "normal": stats.norm(),
    "uniform": stats.uniform(-(3**0.5), 2 * 3**0.5),
    "laplace": stats.laplace(scale=0.5**0.5),
    "student_t": stats.t(8, scale=0.75**0.5),
}


def planted(count, shape="normal", correlation=0.0, autocorrelation=0.0, step="h", start="2024-01-01"):
    """Forecasts and measurements of the farms north and south, as two frames by time."""
    random = np.random.default_rng(0)
    times = pd.date_range(start, periods=count, freq=step, tz="UTC", name="time")
    persistence = autocorrelation ** ((times[1] - times[0]) / pd.Timedelta(hours=1))
    fresh = random.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], count, method="cholesky")
    scores = signal.lfilter([(1 - persistence**2) ** 0.5], [1, -persistence], fresh, axis=0)
    forecast = random.uniform(10, 190, (count, 2)).round(2)
    band = (forecast // 40).astype(int)
    measured = forecast + BIAS_MW[band] + SIGMA_MW[band] * SHAPES[shape].ppf(stats.norm.cdf(scores))
    return tuple(pd.DataFrame(mw.round(2), times, ["north", "south"]) for mw in (forecast, measured))


def wide(forecast, measured):
    return pd.concat([forecast.add_suffix(" forecast"), measured.add_suffix(" measured")], axis=1)


def saved(frame, path):
    frame.to_csv(path)
    return path


def write_elia(folder, forecast, measured):
    """A JSON file a day, in which three columns together tell the series apart."""
    places = {
        "north": ("Offshore", "Federal", "Elia"),
        "south": ("Onshore", "Flanders", "Elia"),
        "copy": ("Onshore", "Flanders", "Dso"),
    }
    forecast, measured = forecast.assign(copy=forecast["south"]), measured.assign(copy=forecast["north"])
    folder.mkdir()
    for day, rows in forecast.groupby(forecast.index.date):
        records = [
            {
                "datetime": time.isoformat(),
                "resolutioncode": "PT15M",
                **dict(zip(("offshoreonshore", "region", "gridconnectiontype"), place, strict=True)),
                "measured": None if pd.isna(measured.at[time, farm]) else measured.at[time, farm],
                "mostrecentforecast": row[farm] + 1,
                "dayahead11hforecast": row[farm] + 2,
                "dayaheadforecast": row[farm],
                "dayaheadconfidence10": 0.0,
                "monitoredcapacity": CAPACITY_MW,
                "decrementalbidid": f"'{time.hour}'",
            }
            for time, row in rows.iterrows()
            for farm, place in places.items()
        ]
        (folder / f"WindForecast_{day:%Y%m%d}.json").write_text(json.dumps(records, indent=2))
    return folder


def write_smard(path, frame_mw, resolution):
    """MWh an interval, in German number format and on Berlin's clock."""
    step = frame_mw.index[1] - frame_mw.index[0]
    energy = (frame_mw * (step / pd.Timedelta(hours=1))).assign(sun=0.0)
    headers = [f"{name} [MWh] {resolution}" for name in ("Wind Offshore", "Wind Onshore", "Photovoltaik")]
    lines = [";".join(["Datum von", "Datum bis", *headers])]
    for time, row in zip(frame_mw.index, energy.to_numpy(), strict=True):
        clocks = [f"{edge.tz_convert('Europe/Berlin'):%d.%m.%Y %H:%M}" for edge in (time, time + step)]
        lines.append(";".join(clocks + [f"{mwh:,.2f}".translate(str.maketrans(",.", ".,")) for mwh in row]))
    path.write_text("\r\n".join(lines), encoding="utf-8-sig")
    return path


def smooth(start, count, step="h", seed=0):
    """Forecasts that swing over half a day, and measurements close to them, as two series in UTC."""
    first = pd.Timestamp(start)
    times = pd.date_range(
        first.tz_convert("UTC") if first.tz else first.tz_localize("UTC"), periods=count, freq=step
    )
    random = np.random.default_rng(seed)
    forecast = pd.Series(
        300 + 150 * np.sin(np.arange(count) / 2.3) + random.normal(0, 20, count), times
    ).round(2)
    return forecast, (forecast + random.normal(1, 6, count)).round(2)


def clock(times, zone="UTC", form="%Y-%m-%d %H:%M"):
    return times.tz_convert(zone).strftime(form)


def written(path, columns, **options):
    """A CSV file of these columns, each taken in its own order."""
    cells = {name: one.array if isinstance(one, pd.Series) else one for name, one in columns.items()}
    pd.DataFrame(cells).to_csv(path, index=False, **options)
    return path
