import numpy as np

import ruinkit as rk

PENALTY = {"killing": 0.1, "discount": (0.05, 0.15), "undershoot": (0.2, 0.3), "overshoot": (0.4, 0.25)}
LAYERED = rk.OrderedClaims(2, 1, rk.Layered(rk.Exponential(1), rk.Exponential(2)), volatility=1.2)
QUOTA = rk.OrderedClaims(2, 1, rk.QuotaShare(rk.Erlang(2, 1.5), 0.5))
EXCESS = rk.OrderedClaims(2, 1, rk.ExcessOfLoss(rk.Exponential(0.8), 1.5))
HEAVY = rk.OrderedClaims(2, 1, rk.Layered(rk.Exponential(1), rk.Lomax(3, 1)))
U = np.linspace(0, 5, 51)

CASES = {
    "Gerber-Shiu transform, layered": lambda: LAYERED.gerber_shiu_transform(0.7, 0.9, **PENALTY),
    "Gerber-Shiu, layered, u1 < u2": lambda: LAYERED.gerber_shiu(1, 2, **PENALTY),
    "Gerber-Shiu, layered, u1 > u2": lambda: LAYERED.gerber_shiu(2.5, 1, **PENALTY),
    "Gerber-Shiu, quota share, u1 > u2": lambda: QUOTA.gerber_shiu(3, 2, **PENALTY),
    "Gerber-Shiu, excess of loss, u1 > u2": lambda: EXCESS.gerber_shiu(2.5, 1, **PENALTY),
    "Gerber-Shiu, Lomax layer, u1 > u2": lambda: HEAVY.gerber_shiu(2.5, 1, **PENALTY),
    "Gerber-Shiu, layered, curve of 51 capitals": lambda: LAYERED.gerber_shiu(U, 1, **PENALTY),
    "ruin of both": lambda: LAYERED.ruin_probability(4, 1, kind="both"),
    "ruin of both, 51 by 51 capitals": lambda: LAYERED.ruin_probability(U[:, None], U, kind="both"),
    "ruin of both by a horizon": lambda: LAYERED.ruin_probability(2.5, 1, kind="both", horizon=3),
    "Gerber-Shiu, 100,000 paths": lambda: LAYERED.simulate_gerber_shiu(2.5, 1, **PENALTY, seed=1),
}
