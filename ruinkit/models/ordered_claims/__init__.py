"""Two lines with ordered claims (Boxma, Hinze and Mandjes 2024)."""

from ruinkit.laws.pairs import ExcessOfLoss, Layered, QuotaShare
from ruinkit.models.ordered_claims.model import OrderedClaims

__all__ = ["ExcessOfLoss", "Layered", "OrderedClaims", "QuotaShare"]
