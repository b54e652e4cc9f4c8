"""Which nodes to protect."""

from jaxcascade.analysis.protection._api import protect

__all__ = ["protect"]
