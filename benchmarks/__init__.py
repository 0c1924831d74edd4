"""Every figure that the docs state. Run them with `./run bench [NAME...]`."""
