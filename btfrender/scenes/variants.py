"""KHR_materials_variants: the other materials that a scene's primitives can be switched to, together and by name."""

from ..errors import InputError, suggestion
from ..render.meshes.gltf import Gltf, Json

NO_VARIANT = "default"  # what a menu calls the scene's own materials
_NAME = "KHR_materials_variants"


def mappings_of(primitive: Json) -> list[Json]:
    """List the objects that give a primitive another material."""
    return primitive.get("extensions", {}).get(_NAME, {}).get("mappings", [])


def variant_names(file: Gltf) -> list[str]:
    return [str(one.get("name", "")) for one in file.json.get("extensions", {}).get(_NAME, {}).get("variants", ())]


def material_in(primitive: Json, variant: int) -> int | None:
    """Give a primitive's material under a variant."""
    chosen = (one["material"] for one in mappings_of(primitive) if variant in one["variants"])
    return next(chosen, primitive.get("material"))


def select_variant(file: Gltf, name: str) -> None:
    """Make a variant's materials the primitives' own."""
    if name not in (names := variant_names(file)):
        known = f"Its variants are {', '.join(names)}" if names else "It has none"
        raise InputError(f"it has no variant named {name!r}.{suggestion(name, names)} {known}")
    for primitive in file.all_primitives():
        if (material := material_in(primitive, names.index(name))) is not None:
            primitive["material"] = material


def add_variant(file: Gltf, primitive: Json, name: str, material: int) -> None:
    """Give a primitive a material under a variant, in place of any that it has there."""
    if name not in variant_names(file):
        file.json.setdefault("extensions", {}).setdefault(_NAME, {}).setdefault("variants", []).append({"name": name})
        file.use_extensions(_NAME)
    number = variant_names(file).index(name)
    others = [one | {"variants": [k for k in one["variants"] if k != number]} for one in mappings_of(primitive)]
    mappings = [*(one for one in others if one["variants"]), {"material": material, "variants": [number]}]
    primitive.setdefault("extensions", {})[_NAME] = {"mappings": mappings}
