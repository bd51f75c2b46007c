"""`solve_all`: every solution by enumeration where that is possible, and else many by a search."""
