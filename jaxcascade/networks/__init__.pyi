from ._convert import as_network as as_network
from ._degrees import NODES as NODES
from ._degrees import Degrees as Degrees
from ._degrees import degree_distribution as degree_distribution
from ._network import Network as Network
from ._network import node_titles as node_titles
from ._random import RandomNetwork as RandomNetwork
from .random import regular as regular
