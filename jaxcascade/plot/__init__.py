"""Results drawn on Matplotlib axes. Each function takes an optional `ax` and returns it."""

__all__: list[str] = []
