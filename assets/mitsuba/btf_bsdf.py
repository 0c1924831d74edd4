"""A btfrender material as a Mitsuba 3 BSDF.

    import mitsuba as mi
    mi.set_variant("llvm_ad_rgb")
    import btf_bsdf  # after the variant is set
    bsdf = mi.load_dict({"type": "btf"})

`filename` is a .btfb file, by default the one beside this. `scale` is the number of tiles in one unit of the UVs, whose
v runs up the image. Set `flip_v` for a mesh whose v runs down, as Mitsuba makes it for an OBJ file.

It needs btfrender and an LLVM RGB variant. Each wavefront of rays is shaded by btfrender's own GLSL, so importing
this turns Dr.Jit's symbolic loops and calls off, and nothing can be differentiated. Directions are sampled from a mix
of the cosine and a GGX lobe as rough as the material is in the distance.
"""

from pathlib import Path

import drjit as dr
import mitsuba as mi
import numpy as np

import btfrender
from btfrender.render.sampler import evaluate, lobe_of

for flag in (dr.JitFlag.SymbolicLoops, dr.JitFlag.SymbolicCalls, dr.JitFlag.SymbolicConditionals):
    dr.set_flag(flag, False)


class Btf(mi.BSDF):
    def __init__(self, properties: mi.Properties) -> None:
        super().__init__(properties)
        self._material = btfrender.load(properties.get("filename", str(Path(__file__).with_name("material.btfb"))))
        self._scale = properties.get("scale", self._material.describe().get("scale", 1.0))
        self._up = -1.0 if properties.get("flip_v", False) else 1.0
        alpha, self._lobe_share = lobe_of(self._material)
        self._facets = mi.MicrofacetDistribution(mi.MicrofacetType.GGX, alpha)
        self.m_flags = mi.BSDFFlags.GlossyReflection | mi.BSDFFlags.FrontSide | mi.BSDFFlags.SpatiallyVarying
        self.m_flags |= mi.BSDFFlags.Anisotropic  # It needs the tangent frame.
        self.m_components = [self.m_flags]

    def eval(
        self, context: mi.BSDFContext, hit: mi.SurfaceInteraction3f, light: mi.Vector3f, active: mi.Bool = True
    ) -> mi.Color3f:
        count = dr.width(hit.uv, hit.wi, light)
        uvs, views, lights = (
            np.broadcast_to(np.nan_to_num(np.array(one).T), (count, len(one))) for one in (hit.uv, hit.wi, light)
        )
        hand = np.array(dr.select(dr.dot(hit.sh_frame.t, hit.dp_dv) < 0, -self._up, self._up))
        frame = np.column_stack(np.broadcast_arrays(1, hand, 1))
        radiance = evaluate(self._material, self._scale * uvs * [1, self._up], views * frame, lights * frame)
        return dr.select(active & (hit.wi.z > 0) & (light.z > 0), mi.Color3f(radiance.T / np.pi), 0)

    def pdf(
        self, context: mi.BSDFContext, hit: mi.SurfaceInteraction3f, light: mi.Vector3f, active: mi.Bool = True
    ) -> mi.Float:
        half = dr.normalize(hit.wi + light)
        lobe = self._facets.pdf(hit.wi, half) / (4 * dr.dot(light, half))
        mixed = dr.lerp(mi.warp.square_to_cosine_hemisphere_pdf(light), lobe, self._lobe_share)
        return dr.select((hit.wi.z > 0) & (light.z > 0), mixed, 0)

    def eval_pdf(
        self, context: mi.BSDFContext, hit: mi.SurfaceInteraction3f, light: mi.Vector3f, active: mi.Bool = True
    ) -> tuple[mi.Color3f, mi.Float]:
        return self.eval(context, hit, light, active), self.pdf(context, hit, light, active)

    def sample(
        self,
        context: mi.BSDFContext,
        hit: mi.SurfaceInteraction3f,
        choice: mi.Float,
        square: mi.Point2f,
        active: mi.Bool = True,
    ) -> tuple[mi.BSDFSample3f, mi.Color3f]:
        mirrored = mi.reflect(hit.wi, self._facets.sample(hit.wi, square)[0])
        result = mi.BSDFSample3f(
            dr.select(choice < self._lobe_share, mirrored, mi.warp.square_to_cosine_hemisphere(square))
        )
        value, result.pdf = self.eval_pdf(context, hit, result.wo, active)
        result.sampled_type, result.sampled_component = +mi.BSDFFlags.GlossyReflection, 0
        return result, dr.select(result.pdf > 0, value / result.pdf, 0)

    def to_string(self) -> str:
        return f"Btf[{self._material!r}]"


mi.register_bsdf("btf", lambda properties: Btf(properties))
