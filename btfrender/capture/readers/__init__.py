"""One reader a format. Each has `read(tree, options)`, which gives None for input that is not its own."""
