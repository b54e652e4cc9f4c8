"""Estimates from simulation, each with its uncertainty. Every interval is a 95% interval."""

from jaxcascade.analysis._critical import critical_ratio
from jaxcascade.analysis._fluctuations import fluctuations
from jaxcascade.analysis._gradient import steady_gradient, steady_state
from jaxcascade.analysis._lifetime import lifetime
from jaxcascade.analysis._node_table import node_table
from jaxcascade.analysis._sizes import fit_sizes
from jaxcascade.analysis._survival import survival
from jaxcascade.analysis.protection import protect

__all__ = [
    "critical_ratio",
    "fit_sizes",
    "fluctuations",
    "lifetime",
    "node_table",
    "protect",
    "steady_gradient",
    "steady_state",
    "survival",
]
