"""Protocols and the resumable runner."""
