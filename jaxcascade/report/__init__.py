"""One self-contained page about a network, for a reader who has not seen the model."""

from jaxcascade.report._findings import Findings, investigate
from jaxcascade.report._page import page

__all__ = ["Findings", "investigate", "page"]
