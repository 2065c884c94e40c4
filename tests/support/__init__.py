"""Real parts for the tests to work against, and ways to wait for them."""
