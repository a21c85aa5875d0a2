"""For each method, `time_gradient` and, if it has a sampler, `sample`."""
