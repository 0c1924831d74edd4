"""What texture models share."""
