"""Running simulations: estimates, seeds, chunks and executors. Nothing here knows a model."""
