"""Harmonic analysis, prediction and long-term yield."""
