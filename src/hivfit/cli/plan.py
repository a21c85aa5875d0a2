"""Forwards to `hivfit.pipeline.plan`, for working folders and scripts that name this module."""

from hivfit.pipeline.plan import *
