"""The `hivfit` command, in `main`. A module with the name of one in `hivfit.pipeline` only forwards to that."""
