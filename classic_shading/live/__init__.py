"""Keeps a file in step with its scenes."""
