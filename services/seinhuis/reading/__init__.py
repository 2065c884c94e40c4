"""Reading what people typed or saved, and telling them what is wrong with it."""
