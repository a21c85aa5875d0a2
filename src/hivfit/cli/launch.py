"""Forwards to `hivfit.pipeline.launch`, for working folders and scripts that name this module."""

import sys

from hivfit.pipeline.launch import *

if __name__ == "__main__":
    main(sys.argv[1:])
