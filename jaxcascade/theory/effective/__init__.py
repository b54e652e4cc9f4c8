"""Method `effective`: the paper's theory of one-off cascades and of their repetition."""
