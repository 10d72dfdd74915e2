"""Reads a scene into the plain data that `transport` and `targets` work on."""
