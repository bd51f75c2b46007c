"""Kernels of traffic and games."""
