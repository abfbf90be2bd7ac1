"""Mutual deficit coverage (Ivanovs and Boxma 2015)."""

__all__: list[str] = []
