"""Materials for engines and the browser."""
