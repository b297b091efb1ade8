"""MOABB paradigms: from a dataset to trials."""
