"""The precision and the range of doubles."""

EPSILON = 2.0**-52  # their relative spacing
DOUBLE_DIGITS = 17  # enough to tell any two apart

# The ends of the range, with a margin of eight decades for the next few operations.
NEAR_UNDERFLOW = 1e-300  # smaller probabilities are dropped: they have lost their digits, and they slow the processor
NEAR_OVERFLOW = 1e300
LATEST_TIME = 1e150  # its square is still in range, so integrals and moments stop here

UNDERFLOW_DEVIATIONS = 40  # standard deviations, beyond which a normal, Poisson or binomial chance is out of that range
