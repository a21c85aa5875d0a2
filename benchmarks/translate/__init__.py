"""A loaded model as code for each peer, so that all compute the same posterior."""
