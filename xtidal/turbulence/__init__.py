"""Turbulence: despiking, and statistics of the fluctuations in windows of time."""
