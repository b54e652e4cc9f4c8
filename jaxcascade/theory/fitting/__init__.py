"""Calibration: the rates behind observed curves."""
