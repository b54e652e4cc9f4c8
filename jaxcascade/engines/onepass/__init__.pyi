from ._copies import Copies as Copies
from ._pass import OnePass as OnePass
from ._scenarios import MOST_SCENARIOS as MOST_SCENARIOS
from ._scenarios import SCENARIO_WIDTHS as SCENARIO_WIDTHS
from ._scenarios import Scenarios as Scenarios
from ._scenarios import columns_for as columns_for
from ._scenarios import sharing_key as sharing_key
from ._wiring import Wiring as Wiring
