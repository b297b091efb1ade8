"""Filters and artefact removal on continuous recordings."""
