"""The printed sheet that lets a phone with its flash scan a material."""
