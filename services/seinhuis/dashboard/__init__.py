"""The web page and its API: every site's state and history, read from the store."""
