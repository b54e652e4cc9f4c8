from ._pass import MOST_SCENARIOS as MOST_SCENARIOS
from ._pass import ROW_WIDTHS as ROW_WIDTHS
from ._pass import Adjacency as Adjacency
from ._pass import OnePass as OnePass
from ._pass import Scenarios as Scenarios
from ._pass import columns_for as columns_for
from ._pass import sharing_key as sharing_key
from ._pass import slack_type as slack_type
