"""Light in the air, for what moves: where the probes are, and what each of them sees."""
