"""What the viewer says and saves, without a window."""

import pytest

import btfrender
from btfrender.export.asset import Options
from btfrender.render.meshes.gltf import Gltf
from btfrender.scenes.dressed import describe_scene
from btfrender.viewer.content import Content
from btfrender.viewer.messages import without_flags
from btfrender.viewer.saving import GLB_WITH_BTF, SaveChoices, save_content
from tests.support import STORED


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        (
            "a: positions need a size; give it with --sample-width",
            "a: positions need a size; give it with the sample's width",
        ),
        ("a: too many texels; use --max-size", "a: too many texels."),
        ("Aligned 8 photographs (undo with --no-repair align)", "Aligned 8 photographs"),
        ("Poor. It does not tile. Try --model quilting. It is dark.", "Poor. It does not tile. It is dark."),
        ("my--file.png: not an image", "my--file.png: not an image"),
    ],
)
def test_messages_quote_no_flags(message, shown):
    assert without_flags(message) == shown


@pytest.mark.slow
def test_saving_takes_a_size_and_a_compression(tmp_path):
    model = btfrender.load(STORED / "v3" / "gmrf.btfm")
    content = Content.of("stone", btfrender.bake(model, 32), "plane", model=model)
    path = save_content(content, tmp_path / "a", SaveChoices(GLB_WITH_BTF, "64", "astc"), Options("plane"))
    (btf,) = describe_scene(path)["btfs"]
    assert (btf["width"], btf["formats"]) == (64, ["ASTC4x4"])


@pytest.mark.slow
@pytest.mark.parametrize("hex_tiling", [False, True])
def test_a_saved_shader_keeps_the_hex_tiling_that_is_shown(tmp_path, hex_tiling):
    content = Content.of("stone", btfrender.bake(btfrender.load(STORED / "v3" / "gmrf.btfm"), 32), "plane")
    path = save_content(content, tmp_path / "a", SaveChoices(GLB_WITH_BTF), Options("plane", hex_tiling=hex_tiling))
    (material,) = Gltf.read(path).json["materials"]
    assert material["extensions"]["BTFRENDER_materials_btf"].get("hexTiling", False) == hex_tiling
