"""The relative accuracy that each family of methods promises. docs/methods.md states the same."""

DIRECT = 1e-11  # decision diagrams, and chains of up to DIRECT_STATES: a few roundings in each of many operations
GENERAL_CLOCKS = 1e-9  # their long run and mean times, which rest on quadrature
ITERATIVE = 1e-8  # larger chains, whose iterations and series are stopped by a bound
DIRECT_STATES = 500  # up to here dense methods are always affordable

ROUNDING = 2e-15  # typical relative error of a sum of non-negative terms from the solvers
UNDERFLOW = 1e-280  # below this, products of doubles no longer hold a value's digits
TWO_NINES = 0.01  # closer to 1 than this, the digits that people see are those of the complement
