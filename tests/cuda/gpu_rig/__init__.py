"""Ways to run and compile the cuda engine with no GPU, for its tests and its cost model."""
