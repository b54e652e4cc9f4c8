"""One self-contained page about a network, for a reader who has not seen the model."""

from jaxcascade.report._page import page
from jaxcascade.report._simulations import Findings, investigate

__all__ = ["Findings", "investigate", "page"]
