"""Contracts and parties as inputs: where they are kept, and what is refused."""

import numpy as np
import pandas as pd
import pytest

from scenarios import InputError, build_market, load_market, market_tables, write_market
from scenarios.market.build import fingerprint
from scenarios.market.variants import without

HEADER = "name,kind,seller,buyer,strike,mw,share,bus,to_bus\nFirst,cfd,Onshore,Homes,50,,0.7,,\n"


def case(folder, contracts, **files):
    files |= {"contracts": contracts, "parties": "name\nTrader\n", "buses": "name\nIsle\n"}
    (folder / "market.toml").write_text('base = "example"\n')
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    return load_market(folder)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("swap,Coal,Homes,40,10,,,", "unknown kind 'swap'. Write one of forward, cfd, ppa, ftr"),
        ("forward,Coal,Trdaer,40,10,,,", "unknown buyer 'Trdaer'. Write 'Trader'.*parties.csv"),
        ("forward,Green Co,Homes,40,10,,,", "the owner 'Green Co' as its seller"),
        ("forward,,Homes,40,10,,,", "has no seller"),
        ("forward,Coal,coal,40,10,,,", "between 'Coal' and itself. Name another"),
        ("ftr,,administrator,,10,,Coast,City", "and itself"),
        ("forward,Coal,Homes,40,10,,Cty,", "unknown bus 'Cty'. Write 'City'"),
        ("forward,Trader,Homes,40,10,,,", "has no bus"),
        ("forward,Coal,Homes,,10,,,", "has no strike"),
        ("forward,Coal,Homes,40,,,,", "has no mw"),
        ("forward,Coal,Homes,40,-1,,,", "Make it zero or more"),
        ("forward,Coal,Homes,40,10,0.5,,", "has a share"),
        ("forward,Coal,Homes,40,10,,,City", "has a to_bus"),
        ("cfd,Battery,Homes,40,,,,", "which produces none"),
        ("cfd,Coal,Homes,40,10,,,", "has an mw"),
        ("ppa,Coal,Homes,40,,,City,", "has a bus"),
        ("ppa,Onshore,Trader,40,,0.4,,", "shares of 'Onshore'.* to 1.1. Make"),
        ("ftr,,Trader,,10,,Coast,", "has no to_bus"),
        ("ftr,,Trader,,10,,Coast,Isle", "two islands. Choose"),
    ],
)
def test_a_mistake_names_its_row_and_remedy(tmp_path, row, words):
    with pytest.raises(InputError, match=f"contracts.csv, row 3: .*{words}"):
        case(tmp_path, f"{HEADER}Second,{row}\n")


@pytest.mark.parametrize("path", ["folder", "book.xlsx"])
def test_contracts_and_their_series_read_back_exactly(tmp_path, path):
    tables = market_tables(load_market("example-contracts"))
    tables["series"]["contracts.mw"] = tables["series"]["loads.demand_mw"].set_axis(["Baseload"], axis=1)
    write_market(market := build_market(**tables), tmp_path / path)
    assert fingerprint(load_market(tmp_path / path)) == fingerprint(market)
    assert sorted(market.contracts.kind) == ["cfd", "forward", "ftr", "ppa"]
    tables["series"]["contracts.mw"].iloc[5] = np.nan
    with pytest.raises(InputError, match="'Baseload' has an empty cell in the series"):
        build_market(**tables)


def test_a_case_changes_one_cell_and_an_older_format_leaves_the_tables_out(tmp_path):
    (tmp_path / "market.toml").write_text('base = "example-contracts"\n')
    (tmp_path / "contracts.csv").write_text("name,strike,scale,remove\nBaseload,44,2,\nCoast to City,,,yes\n")
    contracts = (market := load_market(tmp_path)).contracts
    assert (contracts.strike[0], contracts.mw[0], len(contracts)) == (44, 200, 3)
    write_market(market, old := tmp_path / "old")
    (old / "market.toml").write_text("format = 3\n")
    assert not len(load_market(old).contracts) and "Left out contracts.csv" in " ".join(
        load_market(old).notes
    )


def test_headings_totals_and_other_spellings_are_read_as_in_any_table(tmp_path):
    write_market(
        case(tmp_path, HEADER + "Hedge,forward,Battery,Trader,40,10,,,\n"), whole := tmp_path / "whole"
    )
    market = load_market(whole)
    (whole / "contracts.csv").write_text(
        "Name;Kind;Seller;Buyer;Strike;MW;Share;Notes\nFirst;CfD;onshore;HOMES;50;;0,7;signed\n"
        "Fixed volumes;;;;;;;\nHedge;Forward;Battery;trader;40;10;;\nTotal;;;;;10;;\n"
    )
    assert fingerprint(load_market(whole)) == fingerprint(market)
    assert without(market, "storage").contracts.name == ("First",) and not len(
        without(market, "contracts").contracts
    )


def test_a_party_may_not_take_a_participant_s_name():
    with pytest.raises(InputError, match="'Coal' is already used"):
        build_market(**market_tables(load_market("example")), parties=pd.DataFrame({"name": ["Coal"]}))
