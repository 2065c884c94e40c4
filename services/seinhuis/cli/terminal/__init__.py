"""Working a running site by hand, over the same topics as any other client."""
