"""Users' text files."""

import re
import unicodedata


def tidy(text: str) -> str:
    """A cell without its padding, with each accent in one spelling."""
    return text.strip() if text.isascii() else unicodedata.normalize("NFC", text).strip()


def normal_name(name: str) -> str:
    """`Trigger Rate`, `trigger-rate` and `triggerRate` are all `trigger_rate`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", tidy(name))
    return re.sub(r"[\W_]+", "_", spaced.casefold()).strip("_")
