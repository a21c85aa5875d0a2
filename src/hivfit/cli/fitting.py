"""Forwards to `hivfit.pipeline.fitting`, for working folders and scripts that name this module."""

from hivfit.pipeline.fitting import *
