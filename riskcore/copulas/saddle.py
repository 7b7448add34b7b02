"""The sum of any number of Sibuya variables, exactly and in constant time.

A Sibuya variable is 1 + Poisson(Y), where Y has the Laplace transform exp(-P(s)), P(s) = log((1 - s) / (1 - s^alpha)).
So a sum of n is n + Poisson(Y_n), with transform exp(-n P(s)) for Y_n. Invert that along the path of steepest descent,
s = rho exp(i phi) with Im(s y - n P(s)) = 0, as Zolotarev did for the stable law:

    Prob(Y_n <= y) = the mean over phi in (0, pi) of exp(-n H),    H = Re P - Im P cot(phi),    y = n Im P / Im s.

At a fixed angle H rises with rho and y falls. So draw phi uniform and E exponential, solve n H = E for rho, and read
off y. With s^alpha in place of P this is Kanter's method.
"""

import math

import numpy as np

from riskcore.arrays import Floats
from riskcore.copulas.frailties import exponentials, open_uniforms, sin_pi
from riskcore.kernels import kernel

LOG_HUGE_MEAN = 25.0  # Beyond this, Poisson noise moves the transform by less than 1e-11.


def log_large_sums(alpha: float, counts: Floats, generator: np.random.Generator) -> Floats:
    angle = open_uniforms(len(counts), generator)
    log_mean = np.log(counts) + _log_rates(
        alpha,
        exponentials(len(counts), generator) / counts,
        sin_pi(angle),
        1 - 2 * sin_pi(angle / 2) ** 2,
        sin_pi(alpha * angle),
        1 - 2 * sin_pi(alpha / 2 * angle) ** 2,
    )
    mean = np.exp(np.minimum(log_mean, 600))
    moderate = np.flatnonzero(log_mean < LOG_HUGE_MEAN)
    mean[moderate] = generator.poisson(mean[moderate])
    return np.log(counts + mean) + np.maximum(log_mean - 600, 0)


@kernel
def _log_rates(alpha: float, targets: Floats, sin: Floats, cos: Floats, sin_a: Floats, cos_a: Floats) -> Floats:
    """log(Im P / Im s) where H meets each target: Newton's method on log H against log rho, kept in a bracket."""
    out = np.empty(len(targets))
    for i, target in enumerate(targets):
        cot = cos[i] / sin[i]
        lead = max(cos_a[i] - sin_a[i] * cot, 1e-300)  # H is lead x rho^alpha for a small rho.
        low, high = -200 / alpha, 100.0
        log_rho = math.log(target / (lead + target)) / alpha
        for _ in range(100):
            rho, x = math.exp(log_rho), math.exp(alpha * log_rho)
            re_s, im_s, re_w, im_w = 1 - rho * cos[i], rho * sin[i], 1 - x * cos_a[i], x * sin_a[i]
            norm_s, norm_w = re_s**2 + im_s**2, re_w**2 + im_w**2
            imaginary = max(math.atan2(re_s * im_w - im_s * re_w, re_s * re_w + im_s * im_w), 1e-300)
            height = math.log1p((rho * (rho - 2 * cos[i]) - x * (x - 2 * cos_a[i])) / norm_w) / 2 - imaginary * cot
            slope = alpha * x * (lead - x) / norm_w + rho**2 / norm_s
            step = math.log(target / height) * height / slope
            if abs(step) < 1e-5:  # The last step is taken along the tangent, which leaves an error of its square.
                turn = (alpha * im_w / norm_w - im_s / norm_s) / imaginary
                log_rho += step * (1 - turn)
                break
            low, high = (low, log_rho) if height > target else (log_rho, high)
            log_rho = log_rho + step if low < log_rho + step < high else (low + high) / 2
            if low > 60 or high - low < 1e-9:  # Either y is zero for all purposes, or rounding hides the root.
                break
        out[i] = math.log(imaginary / sin[i]) - log_rho
    return out
