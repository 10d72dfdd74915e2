"""Threads. The plain zip leaves this package out, and works without it."""
