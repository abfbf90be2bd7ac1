"""Two lines with ordered claims (Boxma, Hinze and Mandjes 2024)."""

__all__: list[str] = []
