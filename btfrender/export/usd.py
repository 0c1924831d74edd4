"""USD with a Preview Surface: .usda or .usdc with the maps beside it, or one .usdz."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import BtfError
from ..render.meshes.files import UNITS
from ..shading.microfacet import DIELECTRIC_F0
from ..storage.outputs import atomic_file
from .asset import Asset, file_stem, identifier, printable
from .maps import MapFiles, write_images

try:
    from pxr import Gf, Sdf, Usd, UsdGeom, UsdShade, UsdUtils, Vt
except ImportError as error:
    raise BtfError("the usd format needs usd-core: install it with `pip install usd-core`") from error


def export(asset: Asset, path: Path) -> None:
    """Write a package, or a layer with its maps beside it."""
    if path.suffix.lower() != ".usdz":
        files = write_images(asset, path.parent, file_stem(path.stem), "opengl")
        stage = path.with_name(f"stage{path.suffix.lower()}")  # USD gives some characters in a name a meaning.
        _write_stage(asset, files, stage)
        stage.rename(path)
        return
    with atomic_file(path) as scratch, tempfile.TemporaryDirectory() as parts:
        stage = Path(parts) / "stage.usdc"
        package = Path(parts) / "package.usdz"
        _write_stage(asset, write_images(asset, Path(parts), "material", "opengl"), stage)
        if not UsdUtils.CreateNewUsdzPackage(Sdf.AssetPath(str(stage)), str(package)):
            raise OSError("the package could not be assembled")
        scratch.write_bytes(package.read_bytes())


def _write_stage(asset: Asset, files: MapFiles, path: Path) -> None:
    stage, mesh = Usd.Stage.CreateInMemory(), asset.mesh
    UsdGeom.SetStageUpAxis(stage, UsdGeom.Tokens.y)
    UsdGeom.SetStageMetersPerUnit(stage, UNITS[asset.options.unit] / 1000)
    root = UsdGeom.Xform.Define(stage, f"/{identifier(asset.name)}").GetPrim()
    root.SetDocumentation(printable(asset.name))
    root.SetCustomDataByKey("btfrender", asset.loss)
    stage.SetDefaultPrim(root)

    shape = UsdGeom.Mesh.Define(stage, root.GetPath().AppendChild("Mesh"))
    origin, positions = mesh.about_origin
    if origin.any():
        shape.AddTranslateOp().Set(Gf.Vec3d(*origin.tolist()))
    points = Vt.Vec3fArray.FromNumpy(positions.astype(np.float32))
    shape.CreatePointsAttr(points)
    shape.CreateExtentAttr(UsdGeom.PointBased.ComputeExtent(points))
    shape.CreateFaceVertexCountsAttr([3] * len(mesh.faces))
    shape.CreateFaceVertexIndicesAttr(Vt.IntArray.FromNumpy(mesh.faces.ravel()))
    shape.CreateNormalsAttr(Vt.Vec3fArray.FromNumpy(np.ascontiguousarray(mesh.normals)))
    shape.CreateSubdivisionSchemeAttr(UsdGeom.Tokens.none)
    shape.CreateDoubleSidedAttr(mesh.two_sided)
    st = UsdGeom.PrimvarsAPI(shape).CreatePrimvar("st", Sdf.ValueTypeNames.TexCoord2fArray, UsdGeom.Tokens.vertex)
    st.Set(Vt.Vec2fArray.FromNumpy(np.ascontiguousarray(mesh.uvs)))
    material = UsdShade.Material.Define(stage, root.GetPath().AppendChild("Material"))
    _wire(stage, material, asset, files)
    UsdShade.MaterialBindingAPI.Apply(shape.GetPrim()).Bind(material)
    try:
        stage.GetRootLayer().Export(str(path))
    except RuntimeError as failure:
        raise OSError(str(failure).strip()) from failure


def _wire(stage: Any, material: Any, asset: Asset, files: MapFiles) -> None:
    types = Sdf.ValueTypeNames

    def shader(name: str, kind: str) -> Any:
        node = UsdShade.Shader.Define(stage, material.GetPath().AppendChild(name))
        node.CreateIdAttr(kind)
        return node

    surface = shader("Surface", "UsdPreviewSurface")
    reader = shader("Coordinates", "UsdPrimvarReader_float2")
    reader.CreateInput("varname", types.String).Set("st")
    texel = asset.texel_length * asset.mesh.frame[3]
    # role: the surface's input, its type, and the texture's scale and bias
    wiring = {
        "basecolor": ("diffuseColor", types.Color3f, 1.0, 0.0),
        "normal": ("normal", types.Normal3f, 2.0, -1.0),
        "roughness": ("roughness", types.Float, 1.0, 0.0),
        "metalness": ("metallic", types.Float, 1.0, 0.0),
        "occlusion": ("occlusion", types.Float, 1.0, 0.0),
    }
    # A renderer shades the slopes of a displacement itself, and a normal map on top would count them twice.
    if asset.options.relief == "parallax":
        del wiring["normal"]
        wiring["height"] = ("displacement", types.Float, files.span * texel, files.lowest * texel)
    for role, (port, kind, scale, bias) in wiring.items():
        texture = shader(role.capitalize(), "UsdUVTexture")
        texture.CreateInput("file", types.Asset).Set(f"./{files.names[role]}")
        texture.CreateInput("st", types.Float2).ConnectToSource(reader.CreateOutput("result", types.Float2))
        texture.CreateInput("sourceColorSpace", types.Token).Set("sRGB" if role == "basecolor" else "raw")
        texture.CreateInput("scale", types.Float4).Set(Gf.Vec4f(scale, scale, scale, 1))
        texture.CreateInput("bias", types.Float4).Set(Gf.Vec4f(bias, bias, bias, 0))
        for wrap in ("wrapS", "wrapT"):
            texture.CreateInput(wrap, types.Token).Set("repeat")
        output = (
            texture.CreateOutput("r", types.Float) if kind == types.Float else texture.CreateOutput("rgb", types.Float3)
        )
        surface.CreateInput(port, kind).ConnectToSource(output)
    material.CreateSurfaceOutput().ConnectToSource(surface.CreateOutput("surface", types.Token))
    f0 = DIELECTRIC_F0 * asset.maps.factors.specular
    surface.CreateInput("ior", types.Float).Set((1 + f0**0.5) / (1 - f0**0.5))
    if "height" in wiring:
        material.CreateDisplacementOutput().ConnectToSource(surface.CreateOutput("displacement", types.Token))
