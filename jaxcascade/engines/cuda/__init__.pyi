from ._call import refuse_without_gpu as refuse_without_gpu
from ._device import driver_version as driver_version
from ._device import gpus as gpus
from ._engine import advance as advance
from ._engine import settle as settle
from ._nvrtc import nvrtc_version as nvrtc_version
from ._source import headers as headers
