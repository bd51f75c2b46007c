"""Algebraic expressions: their graph, its evaluation, and the reader of .nl files."""
