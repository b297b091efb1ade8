"""Ready-made runs: the demo and the four papers' studies."""
