"""Forwards to `hivfit.pipeline.steps`, for working folders and scripts that name this module."""

from hivfit.pipeline.steps import *

if __name__ == "__main__":
    run_app(app)
