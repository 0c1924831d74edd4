@tool
extends ShaderMaterial
## A btfrender material. Its textures are raw data, so they are loaded here and not imported.

const FORMATS := {"RGBA8": Image.FORMAT_RGBA8, "RGBA32F": Image.FORMAT_RGBAF, "BC7": Image.FORMAT_BPTC_RGBA, "ASTC4x4": Image.FORMAT_ASTC_4x4}

var manifest: Dictionary
var _textures := {}


func _init() -> void:
	var folder: String = get_script().resource_path.get_base_dir()
	manifest = JSON.parse_string(FileAccess.get_file_as_string(folder.path_join("manifest.json")))
	for key in manifest.textures:
		var entry: Dictionary = manifest.textures[key]
		var data := FileAccess.get_file_as_bytes(folder.path_join(entry.file))
		if key == "planes":
			_textures[key] = Texture2DArray.new()
			_textures[key].create_from_images(_layers(entry, data))
		elif entry.has("depth"):
			_textures[key] = ImageTexture3D.new()
			_textures[key].create(FORMATS[entry.format], entry.width, entry.height, entry.depth, false, _images(entry, data, entry.depth))
		else:
			_textures[key] = ImageTexture.create_from_image(Image.create_from_data(entry.width, entry.height, false, FORMATS[entry.format], data))
		# Given to the server directly, they are never saved into the scene.
		RenderingServer.material_set_param.call_deferred(get_rid(), "btf_" + key, _textures[key].get_rid())


## Puts a copy of the material on a mesh, at its real size if it has one.
func apply_to(instance: MeshInstance3D, metres_per_unit := 1.0) -> void:
	for surface in instance.mesh.get_surface_count():
		var own: ShaderMaterial = ShaderMaterial.new()
		own.shader = shader
		for key in _textures:
			own.set_shader_parameter("btf_" + key, _textures[key])
		if manifest.texel_mm:
			var size: Array = manifest.uniforms.btf_size
			var tile: Vector2 = Vector2(size[0], size[1]) * manifest.texel_mm / 1000.0 / metres_per_unit
			own.set_shader_parameter("tiles", manifest.scale * _uv_lengths(instance, surface) / tile)
		instance.set_surface_override_material(surface, own)


## Cuts raw texels into images, without mipmaps.
func _images(entry: Dictionary, data: PackedByteArray, count: int) -> Array[Image]:
	var images: Array[Image] = []
	var size: int = data.size() / count
	for k in count:
		images.append(Image.create_from_data(entry.width, entry.height, false, FORMATS[entry.format], data.slice(k * size, (k + 1) * size)))
	return images


## The layers of the texture array. A KTX2 file brings their mipmaps.
func _layers(entry: Dictionary, data: PackedByteArray) -> Array[Image]:
	var images: Array[Image] = []
	var count := int(entry.layers)
	if not entry.file.ends_with(".ktx2"):
		images = _images(entry, data, count)
		for image in images:
			image.generate_mipmaps()
		return images
	for layer in count:
		var own := PackedByteArray()
		for level in data.decode_u32(40):  # KTX2's index of levels
			var size: int = data.decode_u32(88 + 24 * level) / count
			var start: int = data.decode_u32(80 + 24 * level) + layer * size
			own.append_array(data.slice(start, start + size))
		images.append(Image.create_from_data(entry.width, entry.height, true, FORMATS[entry.format], own))
	return images


## The length in the world of one unit of u and of v, on average over a surface.
func _uv_lengths(instance: MeshInstance3D, surface: int) -> Vector2:
	var arrays := instance.mesh.surface_get_arrays(surface)
	var points: PackedVector3Array = arrays[Mesh.ARRAY_VERTEX]
	var uvs: PackedVector2Array = arrays[Mesh.ARRAY_TEX_UV]
	var order = arrays[Mesh.ARRAY_INDEX] if arrays[Mesh.ARRAY_INDEX] else range(points.size())
	var basis := instance.global_basis if instance.is_inside_tree() else instance.basis
	var sums := Vector4.ZERO  # the area, the area in UVs, and the lengths along u and v
	for k in range(0, order.size(), 3):
		var b := basis * (points[order[k + 1]] - points[order[k]])
		var c := basis * (points[order[k + 2]] - points[order[k]])
		var s := uvs[order[k + 1]] - uvs[order[k]]
		var t := uvs[order[k + 2]] - uvs[order[k]]
		sums += Vector4(b.cross(c).length(), absf(s.cross(t)), (b * t.y - c * s.y).length(), (c * s.x - b * t.x).length())
	var stretch := sqrt(sums.z / sums.w)
	return sqrt(sums.x / sums.y) * Vector2(stretch, 1.0 / stretch)
