"""Small PyPSA networks, written as the files of a CSV folder."""

import sim
from scenarios import Assumptions, load_market

SMALL = {
    "buses": "name\na\nb",
    "lines": "name,bus0,bus1,x,s_nom\nab,a,b,0.1,100",
    "generators": "name,bus,p_nom,marginal_cost\ng,a,100,10",
    "loads": "name,bus,p_set\nd,b,50",
}
TWO_LOADS = {"loads-p_set": ",d\n0,10\n1,20"}
SOLVED = {"network": "name,_objective\nsmall,1"}


def numbered(header, rows):
    return f",{header}\n" + "\n".join(f"{n},{row}" for n, row in enumerate(rows))


def snapshots(*rows, columns="objective"):
    return {"snapshots": numbered(f"snapshot,{columns}", rows)}


def generator(columns, cells):
    return {"generators": f"name,bus,p_nom,marginal_cost,{columns}\ng,a,100,10,{cells}"}


def reader(folder):
    def read(files, **assumptions):
        for old in folder.glob("*.csv"):
            old.unlink()
        for name, text in (SMALL | files).items():
            (folder / f"{name}.csv").write_text(text + "\n")
        return load_market(folder, Assumptions(**assumptions))

    return read


def day_cost(market):
    return sim.clear(market).hours["expected_cost"].sum()
