"""Measured BRDFs: reading them, fitting the models to them, and showing both."""
