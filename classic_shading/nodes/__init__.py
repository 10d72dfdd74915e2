"""The back ends that turn expressions into nodes and drivers."""
