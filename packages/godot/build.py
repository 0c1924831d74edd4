"""Write the add-on's material.gdshaderinc from shaders/material/. Run it after changing those."""

from pathlib import Path

from btfrender.render.dialects import godot_include

if __name__ == "__main__":
    (Path(__file__).parent / "addons" / "btfrender" / "material.gdshaderinc").write_text(godot_include(), "utf-8")
