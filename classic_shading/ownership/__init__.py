"""Lit copies and touch-ups: whose is this, and where does its paint go?"""
