"""Degree distributions, random graphs and users' own networks. Exported from `jaxcascade`."""
