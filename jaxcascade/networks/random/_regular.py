"""One degree for all nodes."""

import numpy as np

from jaxcascade._errors import whole_number
from jaxcascade.networks._degrees import MAX_DEGREE, Degrees
from jaxcascade.networks.random._configuration import Configuration
from jaxcascade.networks.random._family import Named


def regular(degree: int) -> Degrees:
    """Every node has the same degree."""
    degree = whole_number("degree", degree, 0, MAX_DEGREE)
    return Degrees((degree,), np.ones(1), Regular, (float(degree),))


class Regular(Named, Configuration):
    keyword, form, parameters = "regular", "K", ("mean_degree",)
    distribution = regular
