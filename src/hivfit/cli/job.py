"""Forwards to `hivfit.pipeline.job`, for working folders and scripts that name this module."""

from hivfit.pipeline.job import *
from hivfit.pipeline.threads import limit_threads as limit_threads
