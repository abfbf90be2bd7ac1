"""Correlated Brownian lines (Dębicki, Ji and Rolski 2019)."""

__all__: list[str] = []
