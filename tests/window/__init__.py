"""A real Blender window on a virtual screen: xdotool clicks, and an agent inside answers."""
