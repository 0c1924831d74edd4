"""The base colour of a material that is cut out or blended by a texture.

glTF takes alpha only from the base colour's texture, so that must stay on the old UVs. It gets the old alpha, over the
pattern's colour as those UVs see it. The mapping is that of one chart, and exact where there is only one.
"""

import numpy as np

from ..errors import InputError, warn
from ..images.encode import png_bytes
from ..images.picture import Picture
from ..numerics import colour
from ..numerics.arrays import Array
from ..render.meshes.gltf import NEAREST, Gltf, Json, flipped
from ..render.meshes.mesh import uv_areas

_LEAST_SIDE, _LARGEST_SIDE = 4, 1024  # pixels, to which a small alpha is enlarged to show the pattern


def cut_out_texture(
    file: Gltf, primitive: Json, reference: Json, tile: Array, tiles: tuple[float, float]
) -> int | None:
    """Add the texture for a primitive that has its pattern, and give its number. None if the old one is opaque.

    `reference` names the old texture. The sRGB `tile` (H, W, 3) repeats `tiles` times in a unit of TEXCOORD_0.
    """
    import cv2

    try:
        alpha = Picture(file.texture_pixels(reference["index"])).alpha
    except InputError as error:
        warn(f"{error}. It stays for its alpha, so a viewer of the PBR maps shows its old colours")
        return int(reference["index"])
    old_uvs = file.uvs_for(primitive, reference)
    if alpha is None or alpha.min() == 1 or old_uvs is None:
        return None

    faces = file.faces(primitive)
    largest = faces[np.abs(uv_areas(old_uvs, faces)).argmax()]
    tile_size = np.array(tile.shape[1::-1])
    texels = flipped(flipped(file.floats(primitive["attributes"]["TEXCOORD_0"])[largest]) * tiles) * tile_size
    to_texels = np.linalg.lstsq(np.column_stack([flipped(old_uvs[largest]), np.ones(3)]), texels)[0].T  # (2, 3)
    spans = np.linalg.norm(to_texels[:, :2], axis=0)  # texels along the old texture's sides
    size = np.maximum(alpha.shape[::-1], spans.clip(_LEAST_SIDE, _LARGEST_SIDE)).astype(int)
    shrunk = np.ceil(tile_size * min((size / spans.clip(1)).min(), 1)).astype(int)  # so that it does not alias
    warp = to_texels / [*size, 1] * (shrunk / tile_size)[:, None]
    warp[:, 2] = (warp @ [0.5, 0.5, 1] - 0.5) % shrunk  # between the pixels' centres
    pattern = cv2.resize(tile, tuple(shrunk.tolist()), interpolation=cv2.INTER_AREA)
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    pattern = cv2.warpAffine(pattern, warp, tuple(size.tolist()), flags=flags, borderMode=cv2.BORDER_WRAP)
    nearest = file.sampler_of(reference["index"]).get("magFilter") == NEAREST
    alpha = cv2.resize(alpha, tuple(size.tolist()), interpolation=cv2.INTER_NEAREST if nearest else cv2.INTER_LINEAR)
    image = {
        "bufferView": file.add_view(png_bytes(np.dstack([pattern, colour.to_bytes(alpha)]))),
        "mimeType": "image/png",
    }
    sampler = {key: one for key, one in file.json["textures"][reference["index"]].items() if key == "sampler"}
    return file.append("textures", sampler | {"source": file.append("images", image)})
