"""Forwards to `hivfit.pipeline.fork_server`, for working folders and scripts that name this module."""

from hivfit.pipeline.fork_server import *

if __name__ == "__main__":
    main()
