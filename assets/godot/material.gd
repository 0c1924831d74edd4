@tool
extends ShaderMaterial
## A btfrender material. Its textures are raw data, so they are loaded here and not imported.

const Ktx2 := preload("ktx2.gd")
const EVEN := 1.1  # Charts whose UVs differ in density by less than this factor share one `tiles`.

var manifest: Dictionary
var _textures := {}


func _init() -> void:
	var folder: String = get_script().resource_path.get_base_dir()
	manifest = JSON.parse_string(FileAccess.get_file_as_string(folder.path_join("manifest.json")))
	for key in manifest.textures:
		var entry: Dictionary = manifest.textures[key]
		var data := FileAccess.get_file_as_bytes(folder.path_join(entry.file))
		if key == "planes":
			_textures[key] = Ktx2.texture_of(data)
		else:
			_textures[key] = ImageTexture3D.new()
			_textures[key].create(Image.FORMAT_RGBA8, entry.width, entry.height, entry.depth, false, _images(entry, data, entry.depth))
	_bind.call_deferred()


## Given to the server directly, the textures are never saved into the scene.
func _bind() -> void:
	for key in _textures:
		RenderingServer.material_set_param(get_rid(), "btf_" + key, _textures[key].get_rid())


## Puts a copy of the material on a mesh, at its real size if it has one. If the mesh's UVs are denser on one face
## than on another, as a box's are, the instance gets a copy of the mesh with even ones.
func apply_to(instance: MeshInstance3D, metres_per_unit := 1.0) -> void:
	var lengths: Array[Vector2] = []
	if manifest.texel_mm:
		lengths = _even_out(instance)
	for surface in instance.mesh.get_surface_count():
		var own: ShaderMaterial = ShaderMaterial.new()
		own.shader = shader
		for key in _textures:
			own.set_shader_parameter("btf_" + key, _textures[key])
		if manifest.texel_mm:
			var size: Array = manifest.uniforms.btf_size
			var tile: Vector2 = Vector2(size[0], size[1]) * manifest.texel_mm / 1000.0 / metres_per_unit
			own.set_shader_parameter("tiles", manifest.scale * lengths[surface] / tile)
		instance.set_surface_override_material(surface, own)


## Cuts raw texels into images, without mipmaps.
func _images(entry: Dictionary, data: PackedByteArray, count: int) -> Array[Image]:
	var images: Array[Image] = []
	var size: int = data.size() / count
	for k in count:
		images.append(Image.create_from_data(entry.width, entry.height, false, Image.FORMAT_RGBA8, data.slice(k * size, (k + 1) * size)))
	return images


## Gives each surface's length in the world of one unit of u and of v, after making that the same all over it.
func _even_out(instance: MeshInstance3D) -> Array[Vector2]:
	var mesh := instance.mesh
	var basis := instance.global_basis if instance.is_inside_tree() else instance.basis
	var surfaces := range(mesh.get_surface_count()).map(mesh.surface_get_arrays)
	var result: Array[Vector2] = []
	var is_even := true
	for arrays in surfaces:
		var lengths := _uv_lengths(arrays, basis)
		var uvs: PackedVector2Array = arrays[Mesh.ARRAY_TEX_UV]
		result.append(lengths[0])
		for vertex in uvs.size():
			var factor := lengths[vertex] / lengths[0]
			is_even = is_even and maxf(factor.x, factor.y) < EVEN and minf(factor.x, factor.y) > 1.0 / EVEN
			uvs[vertex] *= factor
		arrays[Mesh.ARRAY_TEX_UV] = uvs
	if not is_even:
		var even := ArrayMesh.new()
		var original := mesh as ArrayMesh  # A primitive mesh has no blend shapes.
		if original:
			even.blend_shape_mode = original.blend_shape_mode
			for shape in original.get_blend_shape_count():
				even.add_blend_shape(original.get_blend_shape_name(shape))
		for surface in surfaces.size():
			var flags := original.surface_get_format(surface) & ~Mesh.ARRAY_FLAG_COMPRESS_ATTRIBUTES if original else 0
			even.add_surface_from_arrays(Mesh.PRIMITIVE_TRIANGLES, surfaces[surface], mesh.surface_get_blend_shape_arrays(surface), {}, flags)
		even.lightmap_size_hint = mesh.lightmap_size_hint
		instance.mesh = even
	return result


## Gives for each vertex the length in the world of one unit of u and of v, on average over its connected chart.
func _uv_lengths(arrays: Array, basis: Basis) -> PackedVector2Array:
	var points: PackedVector3Array = arrays[Mesh.ARRAY_VERTEX]
	var uvs: PackedVector2Array = arrays[Mesh.ARRAY_TEX_UV]
	var order = arrays[Mesh.ARRAY_INDEX] if arrays[Mesh.ARRAY_INDEX] else range(points.size())
	var parents := range(points.size())
	var first_alike := {}
	for vertex in points.size():
		parents[vertex] = first_alike.get_or_add([points[vertex], uvs[vertex], arrays[Mesh.ARRAY_NORMAL][vertex]], vertex)
	for k in order.size():
		parents[_root(parents, order[k])] = _root(parents, order[k - k % 3])
	var sums := {}  # for each chart: the lengths along u and v, each times the area in UVs, and that area
	for k in range(0, order.size(), 3):
		var b := basis * (points[order[k + 1]] - points[order[k]])
		var c := basis * (points[order[k + 2]] - points[order[k]])
		var s := uvs[order[k + 1]] - uvs[order[k]]
		var t := uvs[order[k + 2]] - uvs[order[k]]
		var chart := _root(parents, order[k])
		sums[chart] = sums.get(chart, Vector3.ZERO) + Vector3((b * t.y - c * s.y).length(), (c * s.x - b * t.x).length(), absf(s.cross(t)))
	var lengths := PackedVector2Array()
	for vertex in points.size():
		var sum: Vector3 = sums.get(_root(parents, vertex), Vector3.ONE)
		lengths.append(Vector2(sum.x, sum.y) / sum.z if sum.x * sum.y * sum.z > 0.0 else Vector2.ONE)
	return lengths


func _root(parents: Array, vertex: int) -> int:
	while parents[vertex] != vertex:
		parents[vertex] = parents[parents[vertex]]
		vertex = parents[vertex]
	return vertex
