"""The papers' closed forms, for one type with no binding cap.

Symbols are those of the docs: `beta` and `gamma` are the transmission and recovery rates, `eta`
the infection cost and `c` the (quadratic) distancing cost.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import erfcx

from epispec.arrays import Floats
from epispec.errors import InputError
from epispec.families.distancing import cost_for_exposure, quadratic_choice


def behavioural_r0(beta: float, gamma: float, eta: float, c: float, s0: float, i0: float) -> float:
    """``beta S0 x(0) / gamma`` (Fukuda, Kos and Wolf 2021)."""
    return beta * s0 * quadratic_choice(beta * i0, eta, c) / gamma


def outbreak_range(
    gamma: float, eta: float, c: float, s0: float, i0: float
) -> tuple[float, float] | None:
    """The transmission rates between which an outbreak starts, or None if it never does.

    They are the roots of ``beta S0 (1 - beta eta I0 / c) = gamma``.
    """
    bend = eta * i0 / c
    if s0 <= 0 or 4 * bend * gamma >= s0:
        return None
    root = math.sqrt(1 - 4 * bend * gamma / s0)
    return 2 * gamma / (s0 * (1 + root)), (1 + root) / (2 * bend) if bend else math.inf


def phase_path(
    unrecovered: ArrayLike, beta: float, gamma: float, eta: float, c: float, s0: float, i0: float
) -> Floats:
    """The susceptible share at the moment when ``S + I`` has fallen to `unrecovered`.

    This is equation (11) of Fukuda, Kos and Wolf (2021), in scaled error functions, which do not
    overflow. If people start fully at home, `S` stands still until they come out.
    """
    k, r0 = beta * eta / c, beta / gamma
    start = s0 + (min(i0, 1 / k) if k else i0)
    total = np.minimum(np.asarray(unrecovered, float), start)
    if not k:
        return s0 * np.exp(r0 * (total - start))
    q = math.sqrt(r0 * k / 2)
    v, v0 = q * (1 / k - total), q * (1 / k - start)
    side = 1 if v0 > 0 else -1
    weight = side * q * math.sqrt(math.pi)
    growth = np.exp(q * (start - total) * (v + v0))
    return 1 / (growth * (1 / s0 + weight * erfcx(side * v0)) - weight * erfcx(side * v))


def threshold_cost(s: ArrayLike, i: ArrayLike, beta: float, gamma: float, eta: ArrayLike) -> Floats:
    """``beta^2 eta I S / (beta S - gamma)``: prevalence rises exactly when `c` is above it.

    It is infinite once ``S <= gamma / beta`` (Carnehl, Fukuda and Kos 2023).
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        steady = gamma / (beta * np.asarray(s, float))
        cost = cost_for_exposure("quadratic", steady, np.multiply(eta, i) * beta)
    return np.where(steady < 1, cost, np.inf)


def cost_factor_for(
    wanted: ArrayLike, i: ArrayLike, beta: float, eta: float, c: float, fatigue: ArrayLike = 0.0
) -> Floats:
    """``(beta^2 eta I / (beta - b) - f) / c``: the factor that yields a transmission rate `b`."""
    cost = cost_for_exposure("quadratic", np.divide(wanted, beta), np.multiply(eta, i) * beta)
    return (cost - np.asarray(fatigue)) / c


def implied_cost(
    incidence: Callable[[float], float], beta: float, eta: float
) -> Callable[[float], float]:
    """The distancing cost that explains a force of infection `incidence(I)`.

    People who choose ``x(I) = incidence(I) / (beta I)`` must have ``-cost'(x) = eta beta I``, and
    ``cost(1) = 0`` (Fukuda, Kos and Wolf 2021). `x` must fall from 1 as prevalence rises.
    """

    def exposure(i: float) -> float:
        return incidence(i) / (beta * i)

    sampled = np.array([exposure(i) for i in np.geomspace(1e-14, 1, 200)])
    if abs(sampled[0] - 1) > 1e-4 or (np.diff(sampled) > 1e-9).any():
        raise InputError(
            "No distancing cost explains this incidence: incidence(I) / (beta I) must start at 1 "
            f"and never rise, and it runs from {sampled[0]:.4g} to {sampled[-1]:.4g}"
        )

    def cost(x: float) -> float:
        if not sampled[-1] <= x <= 1:
            raise InputError(f"exposure = {x:g}: this incidence spans only {sampled[-1]:.4g} to 1")
        if x >= sampled[0]:
            return 0.0
        top = brentq(lambda u: exposure(math.exp(u)) - x, math.log(1e-14), 0, xtol=1e-14)
        area = quad(lambda u: (exposure(math.exp(u)) - x) * math.exp(u), top - 40, top, epsabs=0)
        return eta * beta * area[0]

    return cost


def activity_level(s: ArrayLike, i: ArrayLike, beta: float, tau: float) -> Floats:
    """``1 / (1 + tau beta h / 2)`` with ``h = S I / (S + I)`` (Dasaratha 2024, exponent 2)."""
    return 1 / (1 + tau * beta * np.multiply(s, i) / np.add(s, i) / 2)


def high_risk_activity(exponent: float) -> float:
    """``e^(-1/(e-1))``: below this activity, less transmission would raise incidence."""
    return float(exponent ** (-1 / (exponent - 1)))


def vigilance_threshold(beta: float, loss: float, phi: float) -> float:
    """``p = 1 / (beta g L)``: people are vigilant above this prevalence (Engle et al. 2021)."""
    stake = beta * loss * (1 / phi - 1) / 2
    return 1 / stake if stake else math.inf


def breakout(
    days: ArrayLike, beta: float, gamma: float, loss: float, phi: float, i0: float
) -> Floats:
    """Prevalence while nearly everybody is susceptible: exponential up to `p`, and then

    ``I(t) = p [beta/gamma (1 - K exp(-gamma (1-phi) t))]^(1/(1-phi))``. It needs ``beta > gamma``.
    """
    if beta <= gamma:
        raise InputError(f"There is no breakout: beta = {beta:g} is not above gamma = {gamma:g}")
    t, p = np.asarray(days, float), vigilance_threshold(beta, loss, phi)
    if math.isinf(p):
        return i0 * np.exp((beta - gamma) * t)
    crossing = max(0.0, math.log(p / i0) / (beta - gamma))
    gap = 1 - gamma / beta * (max(i0, p) / p) ** (1 - phi)
    fading = np.exp(-gamma * (1 - phi) * (t - crossing).clip(min=0))
    above = p * (beta / gamma * (1 - gap * fading)) ** (1 / (1 - phi))
    return np.where(t < crossing, i0 * np.exp((beta - gamma) * np.minimum(t, crossing)), above)


def herd_immunity_locus(
    i: float, beta: float, gamma: float, loss: float, phi: float, form: str = "nash"
) -> float:
    """The susceptible share ``S = gamma / B`` at which prevalence `i` neither rises nor falls.

    A value above 1 - `i` means that prevalence falls whatever the susceptible share.
    """
    if form not in ("nash", "loglinear", "printed"):
        raise InputError(f"form = {form!r}: must be nash, loglinear or printed")
    ratio = i / vigilance_threshold(beta, loss, phi)

    def growth(s: float) -> float:
        belief = s / (s + i)
        rate = max(1.0, ratio * (belief if form == "nash" else 1)) ** (phi - 1)
        return beta * rate * (belief if form == "printed" and ratio > 1 else 1) * s - gamma

    return float(brentq(growth, gamma / beta / 2, 1e12, xtol=1e-15, rtol=1e-14))
