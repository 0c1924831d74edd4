"""Fitted models, baked materials, their files, and their PBR and compressed forms."""
