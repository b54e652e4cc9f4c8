from ._choice import NAMED as NAMED
from ._choice import family_of as family_of
from ._choice import for_nodes as for_nodes
from ._family import Family as Family
from ._family import Named as Named
from ._poisson import poisson as poisson
from ._powerlaw import powerlaw as powerlaw
from ._regular import regular as regular
