from ._native import native as native
