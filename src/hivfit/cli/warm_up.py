"""Forwards to `hivfit.pipeline.warm_up`, for working folders and scripts that name this module."""

from hivfit.pipeline.warm_up import *
