"""Brings bakes up to date from their layers, on the cuts that they have."""
