"""The job of a bake: its sets, its progress, what is stale, and writing the colours."""
