"""One spelling for each label and for each column's name."""

import re
import unicodedata

# Text copied from a web page brings no-break spaces, and joined files bring byte-order marks.
_INVISIBLE = {0xA0: " ", 0x202F: " ", 0x200B: None, 0xFEFF: None}


def tidy(text: str) -> str:
    """A cell without its padding, with each accent and space in one spelling."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text).translate(_INVISIBLE).strip()


def normal_name(name: str) -> str:
    """`Trigger Rate`, `trigger-rate` and `triggerRate` are all `trigger_rate`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", unicodedata.normalize("NFKC", name))
    return re.sub(r"[\W_]+", "_", spaced.casefold()).strip("_")
