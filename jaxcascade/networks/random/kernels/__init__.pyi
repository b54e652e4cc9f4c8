from ._configuration_model import draw_degrees as draw_degrees
from ._configuration_model import simple_graph as simple_graph
from ._gnp import gnp_graph as gnp_graph
from ._support import entropy as entropy
from ._support import start as start
