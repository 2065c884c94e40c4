"""The command line. One module for each group of commands; `app` gathers them."""
