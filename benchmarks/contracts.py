"""What a thousand contracts add to a month of RTS-GMLC, in time and in memory."""

import shlex
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.measure import Ratio, median_ratio, peak_gb
from scenarios import load_market

_EACH_KIND, _PARTIES = 250, 20


def write_case(folder: Path) -> None:
    """Every cfd and ppa is on a farm, so that its payment differs in every draw."""
    market, pick = load_market("rts-gmlc"), partial(np.random.default_rng(0).choice, size=_EACH_KIND)
    parties, half = [f"party {n}" for n in range(_PARTIES)], len(market.buses) // 2
    kinds = {
        "forward": {"seller": pick(market.generators.name), "mw": 5},
        "cfd": {"seller": pick(market.renewables.name), "share": 0.5 / _EACH_KIND},
        "ppa": {"seller": pick(market.renewables.name), "share": 0.5 / _EACH_KIND},
        "ftr": {"bus": pick(market.buses[:half]), "to_bus": pick(market.buses[half:]), "mw": 1},
    }
    buyers = [*market.loads.name, *parties]
    contracts = pd.concat(
        [
            pd.DataFrame({"kind": kind, "buyer": pick(buyers), "strike": 25} | own)
            for kind, own in kinds.items()
        ],
        ignore_index=True,
    )
    contracts.rename(index="contract {}".format).to_csv(folder / "contracts.csv", index_label="name")
    pd.DataFrame({"name": parties}).to_csv(folder / "parties.csv", index=False)
    (folder / "market.toml").write_text('base = "rts-gmlc"\n', encoding="utf-8")


def thousand() -> Iterator[Ratio]:
    """Each side is a whole process, with its imports and its inputs."""
    with TemporaryDirectory() as folder:
        write_case(Path(folder))
        run, month = f"run {shlex.quote(folder)} ", "--days 30 --draws 1000"
        both = partial(peak_gb, run + month), partial(peak_gb, "run rts-gmlc " + month)
        yield median_ratio("30 days of RTS-GMLC with 1,000 contracts, against none", *both, 1.25, runs=3)
        base_gb = peak_gb(run + "--days 3 --draws 10000")
        for what, sizes in (("days", "--days 30 --draws 10000"), ("draws", "--days 3 --draws 100000")):
            yield Ratio(f"with them, ten times the {what}: memory", peak_gb(run + sizes), base_gb, 1.5, "GB")
