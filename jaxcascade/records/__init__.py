"""Edges, labels and attributes as a source lists them: what every reader hands back."""

from jaxcascade.records._attributes import (
    WEIGHT_NAMES,
    attribute_array,
    by_name,
    ignored_weights,
    node_attributes,
    take_weights,
    use_weights,
    weight_name,
)
from jaxcascade.records._labels import (
    distinct_labels,
    from_text,
    given_labels,
    label_array,
    place_among,
    ranked,
    repeated,
    sort_nodes,
)
from jaxcascade.records._matrices import (
    from_dense,
    from_entries,
    from_sparse,
    from_table,
    matrix_labels,
)
from jaxcascade.records._names import normal_name, tidy
from jaxcascade.records._records import (
    MAX_NESTING,
    Options,
    Reading,
    Records,
    check_declared_nodes,
    counted,
    listed,
    shown,
)
from jaxcascade.records._totals import TOTALS, is_total, without_nodes, without_totals

__all__ = [
    "MAX_NESTING",
    "TOTALS",
    "WEIGHT_NAMES",
    "Options",
    "Reading",
    "Records",
    "attribute_array",
    "by_name",
    "check_declared_nodes",
    "counted",
    "distinct_labels",
    "from_dense",
    "from_entries",
    "from_sparse",
    "from_table",
    "from_text",
    "given_labels",
    "ignored_weights",
    "is_total",
    "label_array",
    "listed",
    "matrix_labels",
    "node_attributes",
    "normal_name",
    "place_among",
    "ranked",
    "repeated",
    "shown",
    "sort_nodes",
    "take_weights",
    "tidy",
    "use_weights",
    "weight_name",
    "without_nodes",
    "without_totals",
]
