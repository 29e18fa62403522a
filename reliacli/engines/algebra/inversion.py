"""From a rational Laplace transform back to a function of time, by partial fractions."""

from __future__ import annotations

import math

import mpmath
import sympy

from reliacli.engines.algebra.symbols import tidy
from reliacli.engines.algebra.terms import S, T, Term
from reliacli.model.expressions.inequalities import with_values

PRECISION = 120  # decimal digits, of which close roots use up many
IRRATIONAL_DIGITS = 40  # of the fraction that an irrational number is taken for; far more than a double has
DURAND_KERNER_STEPS = 2000  # at most; that iteration is slow to part close roots
ROOT_GUARD_BITS = 1200  # beyond PRECISION, as roots that are close or far apart in size are ill-conditioned


def exactly(transform: Term, values: dict[Term, Term]) -> Term | None:
    """None unless every pole is rational in the symbols or a simple root of a quadratic.

    `values` only decide whether such a pair is written with exponentials or with a sine and a cosine.
    """
    # sympy folds arithmetic into the branches of an `if`, and loses track of the polynomials.
    hidden = {choice: sympy.Dummy() for choice in sympy.ordered(transform.atoms(sympy.Piecewise))}
    chosen = {symbol: with_values(choice, values) for choice, symbol in hidden.items()}
    found = _by_poles(transform.xreplace(hidden), values | chosen)
    return None if found is None else found.xreplace({symbol: choice for choice, symbol in hidden.items()})


def _by_poles(transform: Term, values: dict[Term, Term]) -> Term | None:
    top, bottom = sympy.fraction(sympy.together(transform))
    factors = sympy.factor_list(bottom, S)[1]
    factors = [(factor, power) for factor, power in factors if factor.has(S)]
    degrees = [(sympy.degree(factor, S), power) for factor, power in factors]
    if not all(degree == 1 or (degree, power) == (2, 1) for degree, power in degrees):
        return None
    result = sympy.S.Zero
    for factor, power in factors:
        rest = top / sympy.cancel(bottom / factor**power)
        leading, *others = sympy.Poly(factor, S).all_coeffs()
        if len(others) == 1:
            result += _pole(rest, leading, -others[0] / leading, power)
        else:
            result += _pair(rest / leading, others[0] / (2 * leading), others[1] / leading, values)
    return result


def _pole(rest: Term, leading: Term, pole: Term, power: int) -> Term:
    """The part of rest/(leading (s - pole))^power that belongs to that pole."""
    series = sympy.S.Zero
    for order in range(power):
        coefficient = tidy(sympy.diff(rest, S, order).subs(S, pole) / leading**power)
        degree = power - 1 - order
        series += coefficient * T**degree / (math.factorial(order) * math.factorial(degree))
    return series * sympy.exp(tidy(pole) * T)


def _pair(rest: Term, damping: Term, product: Term, values: dict[Term, Term]) -> Term:
    """The part of rest/(s^2 + 2 damping s + product) that belongs to its two poles, -damping +- w."""
    w = sympy.Dummy()
    square = tidy(damping**2 - product)

    def split(polynomial: Term) -> tuple[Term, Term]:
        """At s = w - damping, as a + b w."""
        coefficients = sympy.Poly(polynomial.subs(S, w - damping), w).all_coeffs()[::-1]
        even, odd = (sympy.Add(*(c * square**k for k, c in enumerate(coefficients[parity::2]))) for parity in (0, 1))
        return even, odd

    (a, b), (c, d) = map(split, sympy.fraction(sympy.together(rest)))
    norm = c * c - d * d * square
    with_sine, with_cosine = tidy((a * c - b * d * square) / norm), tidy((b * c - a * d) / norm)
    if with_values(square, values).is_negative:
        speed = sympy.sqrt(-square)
        return sympy.exp(-tidy(damping) * T) * (
            with_cosine * sympy.cos(speed * T) + with_sine / speed * sympy.sin(speed * T)
        )
    speed = sympy.sqrt(square)
    return sympy.Add(
        *(
            (with_cosine + sign * with_sine / speed) / 2 * sympy.exp((sign * speed - tidy(damping)) * T)
            for sign in (1, -1)
        )
    )


def _shifted(coefficients: list[Term], root: Term, terms: int) -> list[Term]:
    """The first Taylor coefficients of a polynomial at a point, by repeated synthetic division."""
    found = []
    for _ in range(terms):
        running = [mpmath.mpf(0)]
        for coefficient in coefficients:
            running.append(running[-1] * root + coefficient)
        found.append(running[-1])
        coefficients = running[1:-1]
    return found


def _coefficients(polynomial: Term) -> list[Term]:
    return [mpmath.mpf(each.p) / each.q for each in polynomial.all_coeffs()]


def _weights(above: list[Term], below: list[Term], root: Term, power: int) -> list[Term]:
    """Of t^k exp(root t) for each k, where the polynomial `below` has this root `power` times."""
    numerator = _shifted(above, root, power)
    denominator = _shifted(below, root, 2 * power)[power:]
    quotient: list[Term] = []
    for order in range(power):
        known = sum(quotient[k] * denominator[order - k] for k in range(order))
        quotient.append((numerator[order] - known) / denominator[0])
    return [quotient[power - 1 - k] / math.factorial(k) for k in range(power)]


def _mode(root: Term, weights: list[Term], is_real: bool, digits: int) -> Term:
    """What a root adds; a complex one, together with its conjugate."""

    def shown(value: Term) -> Term:
        return sympy.Float(mpmath.nstr(value, digits), digits) if value else sympy.S.Zero

    cosine, sine = (
        sympy.Add(*(shown(part(weight) * (1 if is_real else 2)) * T**k for k, weight in enumerate(weights)))
        for part in (mpmath.re, mpmath.im)
    )
    angle = shown(mpmath.im(root)) * T
    wave = cosine if is_real else cosine * sympy.cos(angle) - sine * sympy.sin(angle)
    return sympy.Mul(wave, sympy.exp(shown(mpmath.re(root)) * T))


def numerically(transform: Term, digits: int) -> Term:
    """Exponentials and damped sines with numeric coefficients. Repeated roots are found exactly, by factoring."""
    exact = transform.replace(
        lambda x: x.is_number and not x.is_Rational, lambda x: sympy.Rational(str(x.evalf(IRRATIONAL_DIGITS)))
    )
    top, bottom = (sympy.Poly(part, S, domain=sympy.QQ) for part in sympy.fraction(sympy.cancel(exact)))
    modes = []
    with mpmath.workdps(PRECISION):
        above, below = _coefficients(top), _coefficients(bottom)
        for factor, power in bottom.factor_list()[1]:
            for root in mpmath.polyroots(_coefficients(factor), DURAND_KERNER_STEPS, extraprec=ROOT_GUARD_BITS):
                is_real = abs(mpmath.im(root)) <= abs(root) * mpmath.mpf(10) ** (-PRECISION // 2)
                if is_real or mpmath.im(root) > 0:
                    modes.append(_mode(root, _weights(above, below, root, power), is_real, digits))
    return sympy.Add(*modes)
