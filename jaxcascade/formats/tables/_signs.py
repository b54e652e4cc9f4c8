"""The signs for and against a pair of columns, with the factors that docs/files.md lists."""

from typing import NamedTuple

from jaxcascade.formats.tables._columns import Naming


class Sign(NamedTuple):
    meaning: str
    factor: float


NAMED = {
    Naming.PLAIN: Sign("usual names", 400),
    Naming.COMPOUND: Sign("usual words in their names", 100),
    Naming.TWINS: Sign("twin names", 16),
}
FIRST = Sign("the first two of three columns without names", 16)
FIRST_OF_MORE = Sign("the first two of more columns without names", 8)
BEST_NAMED = Sign("the most usual names", 8)
ONLY_WORDS = Sign("the only two named columns of words", 8)
HUB = Sign("the first two, with one source for all rows", 6)
FEW_LOOPS = Sign("far fewer self-loops than chance would give", 1.5)
MIXED = Sign("words and numbers", 2 / 3)
APART = Sign("a column between them", 1 / 3)
LOOPS = Sign("as many self-loops as chance would give", 1 / 4)
COUNTER = Sign("a first or last column that counts the rows", 1 / 5)
CLOCK = Sign("a clock", 1 / 4)
OTHER_NAME = Sign("a name for something else", 1 / 10)
ONE_THING = Sign("words that always go together", 1 / 20)
CATEGORIES = Sign("few values, where another pair shares many", 1 / 20)
FRACTIONS = Sign("fractions", 1 / 20)
TIMES = Sign("times", 1 / 10_000)
#: These speak against any nodes in the columns, whatever the other pairs are like.
NO_NODES = (ONE_THING, OTHER_NAME, FRACTIONS, TIMES)
