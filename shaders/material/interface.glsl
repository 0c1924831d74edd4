// A btfrender material, in GLSL 3.30 and ES 3.00. btfrender/shading/twin.py is its NumPy twin.
//
//   btf_Surface btf_surface(vec2 uv, vec3 view)       parallax and fetches, once a pixel
//   vec3 btf_light(btf_Surface surface, vec3 light)   for each light
//   vec3 btf_shade(vec2 uv, vec3 view, vec3 light)    the two together
//
// They give the linear radiance under a unit light, its cosine included. uv counts tiles, v up the image. view and
// light are unit vectors away from the surface, with x along u, y along v and z the normal. Call them from uniform
// control flow, as they take derivatives.
//
// This text is the same for every material. All that is a material's own is in uniforms, and in these defines:
//
//   btf_BRDF          1 if there is one. Otherwise the subspaces give the whole picture, and the next seven are not read.
//   btf_HORIZONS      1 if a slice holds each texel's horizon as a series in the azimuth
//   btf_FINISH        1 if a slice holds each texel's specular, metalness and ambient
//   btf_HEIGHT_APART  1 if the height has a slice to itself, for block compression
//   btf_FINE_SLOPES   1 if a slice holds what rounding left of the slopes
//   btf_ANISOTROPIC   1 if the lobe is wider one way than the other
//   btf_SHEEN         1 if it has any
//   btf_EXTRA_TERMS   1 if it has version 2's coat, glow, back-scatter or tail
//   btf_RESIDUAL      1 if one subspace of btf_PLANE_SLICES slices takes its weights from a regular table
//   btf_PAIRS         Otherwise 1 if the measured views select subspaces, and 2 if views and lights do. They weigh
//                     btf_COMMON_SLICES slices that all share, and btf_OWN_SLICES of their own.
//   btf_LIGHT_GRID    1 if their weights are on a regular grid of lights, in place of the measured ones
//   btf_PARALLAX      1 if the planes leave any parallax to the shader
//   btf_OFFSETS       1 if the measured views were misregistered
//   btf_LAYOUT        0 if the atlas is the tile, 1 if a layout makes the tile of it, and 2 if that has Wang tiles
//   btf_BOARDS        1 if boards are cut from the layout
//   btf_EDITS         1 if its colour, roughness and depth can be changed
//
// And the host's choices:
//
//   btf_RELIEF        one of the four modes below
//   btf_HEX_TILING    1 to break the repetition on a large surface
//   btf_FILTER_TAPS   the most anisotropy that the maps' sampler has, or 1

// Coordinates need full precision. The files that shade lower the default to half floats, and restore it at their ends.
#ifdef GL_ES
precision highp float;
precision highp int;
#endif

#define btf_NO_RELIEF 0
#define btf_BUMP 1
#define btf_OCCLUSION_MAPPING 2
#define btf_DISPLACEMENT 3
