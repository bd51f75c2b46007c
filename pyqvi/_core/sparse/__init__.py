"""A sparse factorisation that is analysed once and refactored many times."""
