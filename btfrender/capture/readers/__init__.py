"""One reader a format. Each has `read(source, options)`, which gives None for input that is not its own."""
