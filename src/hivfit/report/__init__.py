"""Stored results as figures, tables and sentences. Nothing here solves or samples."""
