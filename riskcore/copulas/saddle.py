"""The sum of any number of Sibuya variables, exactly and in constant time.

A Sibuya variable is 1 + Poisson(Y), where Y has the Laplace transform exp(-P(s)), P(s) = log((1 - s) / (1 - s^alpha)).
So a sum of n is n + Poisson(Y_n), with transform exp(-n P(s)) for Y_n. Invert that along the path of steepest descent,
s = rho exp(i phi) with Im(s y - n P(s)) = 0, as Zolotarev did for the stable law:

    Prob(Y_n <= y) = the mean over phi in (0, pi) of exp(-n H),    H = Re P - Im P cot(phi),    y = n Im P / Im s.

At a fixed angle H rises with rho and y falls. So draw phi uniform and E exponential, solve n H = E for rho, and read
off y. With s^alpha in place of P this is Kanter's method.
"""

import numpy as np

from riskcore.arrays import Bools, Floats
from riskcore.copulas.frailties import exponentials, new_key, open_uniforms, sin_pi
from riskcore.draws import poisson
from riskcore.kernels import kernel

LAST_STEP = 1e-4
LOG_HUGE_MEAN = 25.0  # Beyond this, Poisson noise moves the transform by less than 1e-11.


def log_large_sums(alpha: float, counts: Floats, generator: np.random.Generator) -> Floats:
    """For each count, of 10 or more, the logarithm of a sum of that many Sibuya variables."""
    angle = open_uniforms(len(counts), generator)
    log_mean = np.log(counts) + log_rates(alpha, angle, exponentials(len(counts), generator) / counts)
    mean = np.exp(np.minimum(log_mean, 600))
    moderate = np.flatnonzero(log_mean < LOG_HUGE_MEAN)
    mean[moderate] = poisson(new_key(generator), mean[moderate])
    return np.log(counts + mean) + np.maximum(log_mean - 600, 0)


def log_rates(alpha: float, angle: Floats, target: Floats) -> Floats:
    """log(Im P / Im s) where H meets the target at phi = pi x angle.

    Newton's method on log H against log rho, kept in a bracket. Transcendental functions are left to NumPy, which
    takes them on vectors, and the kernels do the arithmetic between.
    """
    n = len(angle)
    sin, cos = sin_pi(angle), 1 - 2 * sin_pi(angle / 2) ** 2
    sin_a, cos_a = sin_pi(alpha * angle), 1 - 2 * sin_pi(alpha / 2 * angle) ** 2
    # For a small x = rho^alpha, H = lead x + (lead cos(alpha phi) - 1/2) x^2, which gives the start.
    lead = sin_pi((1 - alpha) * angle) / sin
    first = target / lead
    log_rho = np.minimum((np.log(first) - np.clip((cos_a - 0.5 / lead) * first, -1, 1)) / alpha, 50)
    low, high = np.full(n, -200 / alpha), np.full(n, 100.0)
    out, positions = np.empty(n), np.arange(n)
    while len(positions):
        across, along, ratio, slope, turn = _parts(
            alpha, np.exp(log_rho), np.exp(alpha * log_rho), sin, cos, sin_a, cos_a, lead
        )
        imaginary = np.maximum(np.arctan2(across, along), 1e-300)
        height = np.maximum(np.log1p(ratio) / 2 - imaginary * cos / sin, 1e-300)
        step = np.log(target / height) * height / slope
        unsettled = _advance(log_rho, step, height > target, low, high)
        if np.count_nonzero(unsettled) < len(positions) / 2:
            # The last step is taken along the tangent, which leaves an error of its square.
            last = np.clip(step, -LAST_STEP, LAST_STEP) * (turn / imaginary - 1)
            out[positions] = np.log(imaginary / sin) - log_rho + last
            at = np.flatnonzero(unsettled)
            positions, log_rho, low, high, target = positions[at], log_rho[at], low[at], high[at], target[at]
            sin, cos, sin_a, cos_a, lead = sin[at], cos[at], sin_a[at], cos_a[at], lead[at]
    return out


@kernel
def _parts(
    alpha: float, rho: Floats, x: Floats, sin: Floats, cos: Floats, sin_a: Floats, cos_a: Floats, lead: Floats
) -> tuple[Floats, ...]:
    """With x = rho^alpha: the two sides of the angle Im P; exp(2 Re P) - 1; and the slopes of H and Im P in log rho."""
    n = len(x)
    across, along, ratio, slope, turn = np.empty(n), np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    for i in range(n):
        r, w = rho[i], x[i]
        re_s, im_s, re_w, im_w = 1 - r * cos[i], r * sin[i], 1 - w * cos_a[i], w * sin_a[i]
        per_s, per_w = 1 / (re_s**2 + im_s**2), 1 / (re_w**2 + im_w**2)
        across[i], along[i] = re_s * im_w - im_s * re_w, re_s * re_w + im_s * im_w
        ratio[i] = max((r * (r - 2 * cos[i]) - w * (w - 2 * cos_a[i])) * per_w, -1 + 1e-16)
        slope[i] = max(alpha * w * (lead[i] - w) * per_w + r * r * per_s, 1e-200)
        turn[i] = alpha * im_w * per_w - im_s * per_s
    return across, along, ratio, slope, turn


@kernel
def _advance(log_rho: Floats, step: Floats, too_high: Bools, low: Floats, high: Floats) -> Bools:
    """Take each step that stays in its bracket, else halve the bracket. Returns which roots are still unsettled."""
    unsettled = np.empty(len(step), dtype=np.bool_)
    for i in range(len(step)):
        now = log_rho[i]
        bottom, top = (low[i] if too_high[i] else now), (now if too_high[i] else high[i])
        # Above 60, y is zero for all purposes; in a narrow bracket, rounding hides the root.
        going = (abs(step[i]) >= LAST_STEP) & (bottom < 60) & (top - bottom > 1e-9 * (1 + abs(now)))
        ahead = now + step[i] if (bottom < now + step[i]) & (now + step[i] < top) else (bottom + top) / 2
        log_rho[i], low[i], high[i], unsettled[i] = (ahead if going else now), bottom, top, going
    return unsettled
