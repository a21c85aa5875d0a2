"""Forwards to `hivfit.pipeline.checks`, for working folders and scripts that name this module."""

from hivfit.pipeline.checks import *

if __name__ == "__main__":
    run_app(app)
