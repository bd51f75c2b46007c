"""One solve in progress, and what it says when it ends."""
