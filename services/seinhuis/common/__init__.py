"""What every package may use: errors, ids, and text and TOML as people save them."""
