"""Statistical texture models. `interface` says what one is, and `registry` lists them."""
