import re
import warnings

import pytest

import jaxcascade as jc


@pytest.fixture
def convert():
    """`as_network` without its warning, whose words are in `notes` too."""

    def quietly(source, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", jc.ResultWarning)
            return jc.as_network(source, **options)

    return quietly


@pytest.fixture
def file(tmp_path):
    def write(contents, name="network.txt"):
        path = tmp_path / name
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return path

    return write


@pytest.fixture
def read(convert, file):
    return lambda contents, name="network.txt", **options: convert(file(contents, name), **options)


@pytest.fixture
def edges():
    """A network's edges by label, with their weights, from the arrays that the engines read."""

    def by_label(network):
        labels, found = network.labels.tolist(), {}
        for u in range(network.nodes):
            row = range(network._offsets[u], network._offsets[u + 1])
            assert sorted({*network._targets[row]}) == network._targets[row].tolist()
            for entry in row:
                weight = network._weights[entry] if network.weighted else 1
                found[u, int(network._targets[entry])] = weight
        if not network.directed:
            assert found == {(v, u): weight for (u, v), weight in found.items()}
        return {
            (labels[u], labels[v]): w for (u, v), w in found.items() if network.directed or u < v
        }

    return by_label


@pytest.fixture
def advised():
    """The options that a message offers with their values, in its order, as keywords."""

    def keywords(message):
        value = r"'[^']*'|[\w,-]+(?:\.\w+\.)?"
        pattern = rf"--(columns|format|sheet|missing|weight)[ =]({value})|--(no-)?header\b"
        return [
            {offer[1]: offer[2].strip("'")} if offer[1] else {"header": not offer[3]}
            for offer in re.finditer(pattern, str(message))
            if offer[2] not in ("or", "says")
        ]

    return keywords
