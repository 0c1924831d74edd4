"""glTF scenes that carry our materials: dressing them, and opening them again."""
