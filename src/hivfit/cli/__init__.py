"""The edges: the `hivfit` command, and what the Snakefile calls."""
