"""Numerical methods, one of each. Nothing here knows about ruin."""
