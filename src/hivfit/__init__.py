"""Fit compartmental HIV models to data."""
