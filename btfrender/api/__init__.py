"""The public functions that span several packages. Each command is a thin caller of one."""
