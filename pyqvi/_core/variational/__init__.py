"""Projections, and Mijajlović's iterations."""
