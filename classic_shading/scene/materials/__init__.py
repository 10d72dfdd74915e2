"""What any material means to the equation: its nodes become patterns, and those a look."""
