"""How results are kept: tallies, checkpoints, datasets and tables."""
