"""The generators' compiled loops. Importing one imports Numba, so families do so when they draw.

Nodes and offsets are unsigned here, which spares every access Numba's check for a negative index.
"""
