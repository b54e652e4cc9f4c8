"""Formats made for graphs, a module for each."""
