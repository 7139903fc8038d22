"""Turbines and what they would generate."""
