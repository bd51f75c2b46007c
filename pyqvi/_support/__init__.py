"""Checks of input, type aliases and helpers for matrices."""
