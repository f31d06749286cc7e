"""Programs with too many columns and dense rows to hand to HiGHS whole.

In a market, a transfer is a bus's answer to a farm, a group is a farm or a band, and a set of factors is a line's.
`estimate` and `crossover` guess a basis, and `working_set` solves exactly from any basis.
"""
