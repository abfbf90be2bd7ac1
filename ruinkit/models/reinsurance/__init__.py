"""Proportional reinsurance (Avram, Palmowski and Pistorius 2006)."""

__all__: list[str] = []
