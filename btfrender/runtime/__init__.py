"""Threads, compiled kernels and progress reports."""
