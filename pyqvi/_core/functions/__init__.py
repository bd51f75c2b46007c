"""F and its derivatives."""
