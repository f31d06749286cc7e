"""The market designs, one to a folder. interface.py says what a design must give."""

# The module that holds each design's SCHEME. It is imported only once the design is chosen.
MODULES = {
    "cco": "sim.schemes.cco.scheme",
    "so": "sim.schemes.so.scheme",
    "conventional": "sim.schemes.conventional.scheme",
    "banded": "sim.schemes.banded.scheme",
    "hedged": "sim.schemes.hedged.scheme",
}
DEFAULT = "cco"
DEFAULT_PAIR = ("cco", "so")
