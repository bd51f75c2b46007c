"""Coulomb friction: its data, and three methods."""
