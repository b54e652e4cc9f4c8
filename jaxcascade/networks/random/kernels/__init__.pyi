from ._exact import draw_degrees as draw_degrees
from ._exact import simple_graph as simple_graph
from ._independent import independent_edges as independent_edges
from ._stream import entropy as entropy
from ._stream import start as start
