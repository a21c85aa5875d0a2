"""Forwards to `hivfit.pipeline.areas`, for working folders and scripts that name this module."""

from hivfit.pipeline.areas import *

if __name__ == "__main__":
    run_app(app)
