"""Textbook formulas in high precision. They share no code with the package."""

import mpmath as mp


def deterministic_ruin(premium, u):
    """Unit claims at unit rate: the alternating series, with enough digits to survive it."""
    with mp.workdps(40 + int(3 * u)):
        rate, u = 1 / mp.mpf(premium), mp.mpf(u)
        terms = ((rate * (k - u)) ** k * mp.exp(rate * (u - k)) / mp.factorial(k) for k in range(int(u) + 1))
        return float(1 - (1 - rate) * mp.fsum(terms))


def perturbed_deterministic_ruin(premium, volatility, u):
    """Unit claims at unit rate: the scale function, expanded in the number of claims."""
    with mp.workdps(60):
        c, v, u = mp.mpf(premium), mp.mpf(volatility) ** 2 / 2, mp.mpf(u)
        roots = [(-c + sign * mp.sqrt(c * c + 4 * v)) / (2 * v) for sign in (1, -1)]
        scale = 0
        for k in range(int(u) + 1):
            for root, other in (roots, roots[::-1]):
                # The residue at `root` of exp(s (u - k)) / ((s - root)(s - other))^(k + 1).
                parts = (
                    (u - k) ** (k - j)
                    / mp.factorial(k - j)
                    * mp.binomial(-k - 1, j)
                    / (root - other) ** (k + 1 + j)
                    for j in range(k + 1)
                )
                scale += (-1) ** k / v ** (k + 1) * mp.exp(root * (u - k)) * mp.fsum(parts)
        return float(1 - (c - 1) * scale)


def exponential_ruin(premium, u, horizon):
    """Exp(1) claims at unit rate, before a horizon: Asmussen and Albrecher (2010), chapter V."""
    with mp.workdps(90):
        beta, u, time = 1 / mp.mpf(premium), mp.mpf(u), mp.mpf(horizon) * premium
        root = mp.sqrt(beta)

        def integrand(angle):
            size = beta * mp.exp(
                2 * root * time * mp.cos(angle) - (1 + beta) * time + u * (root * mp.cos(angle) - 1)
            )
            phase = u * root * mp.sin(angle)
            return size * (mp.cos(phase) - mp.cos(phase + 2 * angle)) / (1 + beta - 2 * root * mp.cos(angle))

        # The integrand is periodic and analytic, so the midpoint rule converges geometrically.
        count = 400 + int(2 * u + 12 * mp.sqrt(time) + 100 / abs(1 - root))
        integral = mp.fsum(integrand(mp.pi * (k + 0.5) / count) for k in range(count)) / count
        return float((beta * mp.exp(-(1 - beta) * u) if beta < 1 else 1) - integral)


def erlang_mixture_ruin(premium, components, capitals, volatility=0):
    """Unit claim rate and claims from (weight, shape, rate) components: a sum over Lundberg's roots."""
    with mp.workdps(60):

        def kappa(s):
            transform = mp.fsum(w * (r / (r + s)) ** n for w, n, r in components)
            return premium * s + mp.mpf(volatility) ** 2 * s * s / 2 - mass + transform

        def cleared(s):
            return kappa(s) * mp.fprod((r + s) ** n for _, n, r in components)

        mass = mp.fsum(mp.mpf(w) for w, _, _ in components)
        degree = sum(n for _, n, _ in components) + (2 if volatility else 1)
        coefficients = mp.taylor(cleared, 0, degree)[1:]
        roots = mp.polyroots(coefficients, maxsteps=2000, extraprec=400, asc=True)
        drift = mp.diff(kappa, 0)
        terms = [(-drift / mp.diff(kappa, root), root) for root in roots]
        return [float(mp.re(mp.fsum(weight * mp.exp(root * u) for weight, root in terms))) for u in capitals]


def lomax_ruin(premium, shape, scale, u):
    """Unit claim rate: the integral along the transform's branch cut, which is positive."""
    with mp.workdps(20):
        drift = premium - mp.mpf(scale) / (shape - 1)

        def integrand(log_y):
            x = mp.exp(log_y) / u * scale
            along = scale * mp.exp(-x) * mp.re(mp.expint(shape, -x))
            across = scale * mp.exp(-x) * x ** (shape - 1) / mp.gamma(shape)
            return mp.exp(-mp.exp(log_y)) * drift * across / ((premium - along) ** 2 + (mp.pi * across) ** 2)

        cuts = [-400, -200, -100, -50, -25, -12, -6, -3, -1, 0, 1, 2, 3, 4, 5]
        return float(mp.quad(integrand, cuts, method="gauss-legendre", maxdegree=3))
