"""Preparing a scene's geometry to be compressed, as it was when it came. `Gltf.write` does the rest."""

import numpy as np

from ..render.meshes.compression import MESHOPT
from ..render.meshes.gltf import INDICES, TRIANGLES, Gltf

_TANGENT_STEP = 2.0**-9  # About a tenth of a degree. The bits below it are noise, which would not compress.
_LARGEST_STRIDE = 256  # bytes, that meshopt takes


def mark_for_meshopt(file: Gltf) -> None:
    """Give each accessor of the meshes and the animations a buffer view of its own, which is marked for compression.

    The views that they shared can then be dropped, with the old vertices of what has been dressed.
    """
    primitives = file.all_primitives()
    tables = [table for one in primitives for table in (one["attributes"], *one.get("targets", ()))]
    names = {number: name for table in tables for name, number in table.items()}
    samplers = [one for animation in file.json.get("animations", ()) for one in animation["samplers"]]
    keys = {one[part] for one in samplers for part in ("input", "output")}
    modes = dict.fromkeys([*names, *keys], "ATTRIBUTES")
    for one in primitives:
        if "indices" in one:
            is_list = one.get("mode", TRIANGLES) == TRIANGLES and file.count(one["indices"]) % 3 == 0
            modes[one["indices"]] = "TRIANGLES" if is_list else "INDICES"
    for number, mode in modes.items():
        accessor, values = file.json["accessors"][number], file.stored(number)
        if names.get(number) == "TANGENT" and values.dtype.kind == "f":
            values = np.round(values / _TANGENT_STEP) * np.float32(_TANGENT_STEP)
            accessor.update(min=values.min(axis=0).tolist(), max=values.max(axis=0).tolist())
        if mode == "ATTRIBUTES":
            view = file.add_rows(values, of_vertices=number in names)
        else:
            view = file.add_view(values.tobytes(), target=INDICES)
        accessor.pop("sparse", None)
        accessor.update(bufferView=view, byteOffset=0)
        entry = file.json["bufferViews"][view]
        stride = entry["byteLength"] // len(values)
        if stride % (4 if mode == "ATTRIBUTES" else 2) == 0 and stride <= _LARGEST_STRIDE:
            entry["extensions"] = {MESHOPT: {"mode": mode, "byteStride": stride, "count": len(values)}}
    file.use_extensions(MESHOPT)
    file.json["extensionsRequired"] = [*file.json.get("extensionsRequired", ()), MESHOPT]
