"""The evidence on a point, and the one decision on whether it is a solution."""
