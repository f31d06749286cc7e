"""Small MATPOWER cases, written row by row."""

from scenarios import Assumptions, load_market


def bus(number, load=0, shunt=0, kind=1):
    return f"{number} {kind} {load} 0 {shunt} 0 1 1 0 230 1 1.1 0.9"


def gen(at, high=200, low=0, status=1):
    return f"{at} 0 0 Inf -Inf 1 100 {status} {high} {low}"


def branch(start=1, end=2, x=0.1, rate=0, tap=0, shift=0, status=1, angles="-360 360"):
    return f"{start} {end} 0.01 {x} 0 {rate} 0 0 {tap} {shift} {status} {angles}"


def dcline(start=1, end=2, low=0, high=50, loss0=0, loss1=0, status=1):
    return f"{start} {end} {status} 0 0 0 0 1 1 {low} {high} 0 0 0 0 {loss0} {loss1}"


def linear(price):
    return f"2 0 0 2 {price} 0"


# 100 MW of load at bus 2, beside a unit at 30. The unit at 10 is behind a line of 30 MW.
TWO_BUSES = {
    "bus": [bus(1, kind=3), bus(2, load=100)],
    "gen": [gen(1), gen(2)],
    "branch": [branch(rate=30)],
    "gencost": [linear(10), linear(30)],
}
TWO_BUS_COST = 30 * 10 + 70 * 30


def case(tail="", base=100, **matrices):
    text = f"function mpc = small\nmpc.version = '2';\nmpc.baseMVA = {base};\n"
    for name, rows in (TWO_BUSES | matrices).items():
        width = max((len(row.split()) for row in rows), default=0)
        padded = [row + " 0" * (width - len(row.split())) for row in rows]
        text += f"mpc.{name} = [\n" + "".join(f"\t{row};\n" for row in padded) + "];\n"
    return text + tail


# Every feature at once, for the tests of notes, of conversion and of damage.
EVERYTHING = case(
    bus=[bus(1, load=-5, kind=3), bus(2, load=100, shunt=2), bus(3, load=40), bus(4, load=9, kind=4)],
    gen=[gen(1, low=-20), gen(2, low=10), gen(3, 30, 5), gen(3, status=0), gen(4), gen(1, 0), gen(2, 60)],
    branch=[
        branch(rate=30, tap=1.05),
        branch(2, 3, shift=1),
        branch(1, 3, x=0.2),
        branch(status=0),
        branch(3, 4),
    ],
    gencost=[
        "2 0 0 3 0.02 10 7",
        "1 0 0 3 0 0 50 1500 200 7500",
        "2 0 0 2 1 4",
        *[linear(1)] * 3,
        "1 0 0 3 0 0 30 1500 60 2400",
    ],
    tail="mpc.genfuel = {'coal'; 'ng'; 'wind'; 'ng'; 'ng'; 'ng'; 'oil'};\n"
    f"mpc.dcline = [{dcline(1, 3, 5, 10, 2, 0.5)}; {dcline(status=0)}];\nmpc.reserves.req = 25; % MW\n",
)


def reader(folder):
    def read(text, **assumptions):
        path = folder / "small.m"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_market(path, Assumptions(**assumptions))

    return read
