@tool
extends GLTFDocumentExtension
## Reads BTFRENDER_materials_btf. The plug-in registers it for the editor's import. To load files while the game runs:
## [codeblock]
## GLTFDocument.register_gltf_document_extension(preload("res://addons/btfrender/gltf_extension.gd").new())
## [/codeblock]

const BtfMaterial := preload("btf_material.gd")
const BtfTextures := preload("btf_textures.gd")
const MATERIAL := preload("material.gdshaderinc")
const SURFACE := preload("surface.gdshaderinc")

const NAME := "BTFRENDER_materials_btf"
## The defines that a file may set, each with the value that it has otherwise.
const DEFINES := {
	"BRDF": 1, "SHEEN": 1, "HORIZONS": 0, "FINISH": 0, "HEIGHT_APART": 0, "FINE_SLOPES": 0, "ANISOTROPIC": 0, "EXTRA_TERMS": 0,
	"RESIDUAL": 0, "PLANE_SLICES": 0, "PAIRS": 0, "LIGHT_GRID": 0, "COMMON_SLICES": 0, "OWN_SLICES": 0, "PARALLAX": 0, "OFFSETS": 0,
	"LAYOUT": 0, "BOARDS": 0,
}
## The uniforms of edits, for a file that has none.
const UNEDITED := {"colour": [1.0, 1.0, 1.0], "own_colour": [1.0, 1.0, 1.0], "luminances": [1.0, 1.01], "roughness": 1.0, "own_depth": 1.0}
const RELIEFS := ["none", "bump", "parallax"]
const ALPHA_MODES := ["OPAQUE", "MASK", "BLEND"]
const UV_SETS := 4  # that the shader reads: UV, UV2, and the two halves of CUSTOM0
const FORMATS := ["RGBA8", "BC7", "ASTC4x4"]
const TABLES := {"btf_lobe_table": "lobeTable", "btf_table": "weightTable", "btf_layout": "layout"}
const ANISOTROPY_SETTING := "rendering/textures/default_filters/anisotropic_filtering_level"  # a power of two

var _shaders := {}  # by their defines, so that materials of one kind share one


func _get_supported_extensions() -> PackedStringArray:
	return PackedStringArray([NAME])


func _import_preflight(_state: GLTFState, extensions: PackedStringArray) -> Error:
	return OK if NAME in extensions else ERR_SKIP


func _import_post_parse(state: GLTFState) -> Error:
	_shaders.clear()  # An imported scene takes its shaders for its own.
	var btfs: Array = state.json.extensions[NAME].btfs
	var textures := btfs.map(_textures_of.bind(state))
	var materials := state.get_materials()
	var replacements := {}
	for number in materials.size():
		var entry: Dictionary = state.json.materials[number]
		var choices: Dictionary = entry.get("extensions", {}).get(NAME, {})
		if choices and textures[choices.btf]:
			var material := _material_of(btfs[choices.btf], entry, materials[number])
			material.btf = textures[choices.btf]
			replacements[materials[number]] = material
	for gltf_mesh in state.get_meshes():
		var mesh := gltf_mesh.mesh
		for surface in mesh.get_surface_count():
			var old := mesh.get_surface_material(surface)
			mesh.set_surface_material(surface, replacements.get(old, old))
	return OK


func _textures_of(btf: Dictionary, state: GLTFState) -> BtfTextures:
	var views := state.get_buffer_views()
	var textures := BtfTextures.new()
	for encoding in btf.get("atlas", btf.get("planes")):
		if encoding.format in FORMATS:
			textures.planes.append(views[encoding.bufferView].load_buffer_view_data(state))
	if textures.planes.is_empty():
		push_warning("btfrender: a material is drawn by its PBR maps, since this add-on reads none of its formats.")
		return null
	for key in TABLES:
		if TABLES[key] in btf:
			textures.tables[key] = views[btf[TABLES[key]].bufferView].load_buffer_view_data(state)
	return textures


## `entry` is the glTF's material, and `standard` what Godot made of it.
func _material_of(btf: Dictionary, entry: Dictionary, standard: BaseMaterial3D) -> BtfMaterial:
	var choices: Dictionary = entry.extensions[NAME]
	var surface: Dictionary = entry.get("pbrMetallicRoughness", {})
	var alpha := maxi(ALPHA_MODES.find(entry.get("alphaMode", "OPAQUE")), 0)
	var references := {"occlusion": entry.get("occlusionTexture", {}), "emission": entry.get("emissiveTexture", {})}
	references.alpha = surface.get("baseColorTexture", {}) if alpha else {}
	var defines := {
		"RELIEF": maxi(RELIEFS.find(choices.get("relief", "bump")), 0),
		"EDITS": 1,
		"FITTED_ALBEDO": int("ambient_terms" in btf.uniforms and btf.uniforms.ambient_terms[0][3] != 0),
		"HEX_TILING": int(choices.get("hexTiling", false)),
		"FILTER_TAPS": 1 << int(ProjectSettings.get_setting(ANISOTROPY_SETTING, 2)),
		"DOUBLE_SIDED": int(entry.get("doubleSided", false)),
		"BAKED_LIGHT": int(standard.ao_enabled or standard.emission_enabled),
		"ALPHA": alpha,
		"MORE_UVS": int(references.values().any(func(one: Dictionary) -> bool: return _uv_set(one) > 1)),
	}
	for key in DEFINES:
		defines[key] = int(btf.defines.get(key, DEFINES[key]))  # Only whole numbers of the file reach the shader's text.
	var material := BtfMaterial.new()
	material.resource_name = standard.resource_name
	material.shader = _shader_for(defines)
	var uniforms := UNEDITED.merged(btf.uniforms, true).merged(choices.get("edits", {}), true)
	for key in uniforms:
		material.set_shader_parameter("btf_" + key, _as_uniform(uniforms[key]))
	material.own_roughness = uniforms.roughness
	material.set_shader_parameter("tiles", _as_uniform(choices.get("tiles", [1.0, 1.0])))
	if alpha:
		material.set_shader_parameter("alpha_factor", standard.albedo_color.a)
		material.set_shader_parameter("alpha_cutoff", entry.get("alphaCutoff", 0.5))
		_place(material, "alpha", standard.albedo_texture, references.alpha)
	if standard.ao_enabled:
		material.set_shader_parameter("occlusion_strength", entry.occlusionTexture.get("strength", 1.0))
		_place(material, "occlusion", standard.ao_texture, references.occlusion)
	if standard.emission_enabled:
		var factor: Array = entry.get("emissiveFactor", [0.0, 0.0, 0.0])
		material.set_shader_parameter("emission", Vector3(factor[0], factor[1], factor[2]) * standard.emission_energy_multiplier)
		_place(material, "emission", standard.emission_texture, references.emission)
	return material


static func _uv_set(reference: Dictionary) -> int:
	return int(reference.get("extensions", {}).get("KHR_texture_transform", {}).get("texCoord", reference.get("texCoord", 0)))


## Gives the material one of the scene's own textures, on the UVs that the glTF names.
func _place(material: ShaderMaterial, role: String, texture: Texture2D, reference: Dictionary) -> void:
	if _uv_set(reference) >= UV_SETS:
		push_warning("btfrender: the %s of %s is left out, since it is beyond the fourth set of UVs." % [role, material.resource_name])
		return
	var transform: Dictionary = reference.get("extensions", {}).get("KHR_texture_transform", {})
	material.set_shader_parameter(role + "_texture", texture)
	material.set_shader_parameter(role + "_set", _uv_set(reference))
	material.set_shader_parameter(role + "_place", _as_uniform(transform.get("scale", [1.0, 1.0]) + transform.get("offset", [0.0, 0.0])))


func _shader_for(defines: Dictionary) -> Shader:
	var head := "shader_type spatial;\n"
	for key in defines:
		head += "#define btf_%s %d\n" % [key, defines[key]]
	if head not in _shaders:
		_shaders[head] = Shader.new()
		_shaders[head].code = head + MATERIAL.code + SURFACE.code
	return _shaders[head]


## A number, a vector, or an array of vec4.
static func _as_uniform(value: Variant) -> Variant:
	if value is not Array:
		return float(value)
	if value[0] is Array:
		return PackedVector4Array(value.map(_as_uniform))
	match value.size():
		2:
			return Vector2(value[0], value[1])
		3:
			return Vector3(value[0], value[1], value[2])
	return Vector4(value[0], value[1], value[2], value[3])
