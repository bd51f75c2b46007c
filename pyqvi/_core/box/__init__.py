"""A problem on a box, its NCP functions and its Newton equation."""
