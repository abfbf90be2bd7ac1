"""Real claims: reading them from a file, and fitting laws to them."""

from ruinkit.claims.fitting import Fit, fit
from ruinkit.claims.reading import Claims, read_claims

__all__ = ["Claims", "Fit", "fit", "read_claims"]
