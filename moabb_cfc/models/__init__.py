"""Classifiers and fusions."""
