"""Instruments that move: velocimeters on moorings, and profilers on vessels."""
