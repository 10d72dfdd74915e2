"""The add-on's node groups, and what they are made of."""
