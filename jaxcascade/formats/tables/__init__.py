"""Rows and columns: edge lists, adjacency matrices and values for nodes."""
