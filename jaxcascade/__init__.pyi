from . import analysis as analysis
from . import engines as engines
from . import plot as plot
from . import theory as theory
from ._errors import InputError as InputError
from ._errors import ResultWarning as ResultWarning
from ._rule import Rule as Rule
from .ensemble._api import simulate as simulate
from .ensemble._api import sweep as sweep
from .ensemble._cascade import cascade as cascade
from .ensemble.storing._files import load as load
from .model import Model as Model
from .networks._convert import as_network as as_network
from .networks._degrees import Degrees as Degrees
from .networks._degrees import degree_distribution as degree_distribution
from .networks._network import Network as Network
from .networks._random import RandomNetwork as RandomNetwork
from .networks.random import poisson as poisson
from .networks.random import powerlaw as powerlaw
from .networks.random import regular as regular

__version__: str
