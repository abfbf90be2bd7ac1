"""Typical calls of two lines with ordered claims."""

import numpy as np

import ruinkit as rk

PENALTY = {"killing": 0.1, "discount": (0.05, 0.15), "undershoot": (0.2, 0.3), "overshoot": (0.4, 0.25)}
LAYERED = rk.OrderedClaims(2, 1, rk.Layered(rk.Exponential(1), rk.Exponential(2)), volatility=1.2)
QUOTA = rk.OrderedClaims(2, 1, rk.QuotaShare(rk.Erlang(2, 1.5), 0.5))
EXCESS = rk.OrderedClaims(2, 1, rk.ExcessOfLoss(rk.Exponential(0.8), 1.5))
HEAVY = rk.OrderedClaims(2, 1, rk.Layered(rk.Exponential(1), rk.Lomax(3, 1)))


def surface(count):
    u = np.linspace(0, 5, count)
    return LAYERED.ruin_probability(u[:, None], u, kind="both")


CASES = {
    "ruin of both": lambda: LAYERED.ruin_probability(4, 1, kind="both"),
    "ruin of both, ten times the capitals": lambda: LAYERED.ruin_probability(40, 10, kind="both"),
    "ruin of both, on the retention": lambda: EXCESS.ruin_probability(4, 1.5, kind="both"),
    "ruin of both, 51 by 51 capitals": lambda: surface(51),
    "ruin of both, 161 by 161 capitals": lambda: surface(161),
    "ruin of both by a horizon": lambda: LAYERED.ruin_probability(2.5, 1, kind="both", horizon=3),
    "ruin of both by ten times the horizon": lambda: LAYERED.ruin_probability(
        2.5, 1, kind="both", horizon=30
    ),
    "Gerber-Shiu transform": lambda: LAYERED.gerber_shiu_transform(0.7, 0.9, **PENALTY),
    "Gerber-Shiu, line 1 poorer": lambda: LAYERED.gerber_shiu(1, 2, **PENALTY),
    "Gerber-Shiu, line 2 poorer": lambda: LAYERED.gerber_shiu(2.5, 1, **PENALTY),
    "Gerber-Shiu, ten times the capitals": lambda: LAYERED.gerber_shiu(25, 10, **PENALTY),
    "Gerber-Shiu, quota share": lambda: QUOTA.gerber_shiu(3, 2, **PENALTY),
    "Gerber-Shiu, excess of loss": lambda: EXCESS.gerber_shiu(2.5, 1, **PENALTY),
    "Gerber-Shiu, Lomax layer": lambda: HEAVY.gerber_shiu(2.5, 1, **PENALTY),
    "Gerber-Shiu, curve of 51 capitals": lambda: LAYERED.gerber_shiu(np.linspace(0, 5, 51), 1, **PENALTY),
    "Gerber-Shiu, 100,000 paths": lambda: LAYERED.simulate_gerber_shiu(2.5, 1, **PENALTY, seed=1),
}
