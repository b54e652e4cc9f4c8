import pytest

from jaxcascade import InputError
from jaxcascade.cli._options import parse_values


def test_a_range_has_its_ends_and_even_steps():
    assert parse_values("--threshold", "1/10:0.5:5") == [0.1, 0.2, 0.3, 0.4, 0.5]
    assert len(parse_values("--ratio", "1:9:1e2")) == 100


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1:9:1000000", "1,000,000 values; keep COUNT to 100,000"),
        ("1:9:0.5", "not a step"),
        ("1:9:1", "from 2"),
        ("1:inf:5", "finite"),
        ("1:9:nan", "COUNT"),
        ("1:9:3:4", "write a number"),
    ],
)
def test_a_bad_range_is_blamed_on_its_fault(text, message):
    with pytest.raises(InputError, match=message):
        parse_values("--ratio", text)
