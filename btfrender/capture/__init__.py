"""Captures: registered photographs with their view and light directions."""
