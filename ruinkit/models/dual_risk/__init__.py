"""The dual risk model with proportional gains (Dimitriou 2024)."""

__all__: list[str] = []
