"""Forwards to `hivfit.pipeline.job`, for working folders and scripts that name this module."""

from hivfit.pipeline.job import *
