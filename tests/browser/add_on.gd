extends Node3D
## Draws the add-on's materials in many ways, and prints each picture as "picture NAME BASE64".

var camera := Camera3D.new()
var even_radiance := 1.0


func _ready() -> void:
	camera.fov = 28
	camera.position.z = 1.06 / sin(deg_to_rad(14.0))
	add_child(camera)
	var standard := _load("plaster.glb")
	GLTFDocument.register_gltf_document_extension(preload("res://addons/btfrender/gltf_extension.gd").new())
	var ours := _load("plaster.glb")
	var from_folder := standard.duplicate()
	_mesh_of(from_folder).material_override = load("res://plaster/material.tres")
	for light in ["ambient", "sky", "environment", "light_map", "sun", "point", "spot"]:
		await _draw(light + "/ours", ours, light)
		await _draw(light + "/standard", standard, light)
	await _draw("ambient/folder", from_folder, "ambient")
	for file in ["glaze", "corduroy", "bc", "astc", "views", "clusters", "plain", "version2", "boards", "release3"]:
		await _draw(file, _load(file + ".glb"), "sun")
	var edited := _load("navy.glb")
	await _draw("navy", edited, "sun")
	_mesh_of(edited).get_active_material(0).mean_color = Color("#b0c0a0")
	_mesh_of(edited).get_active_material(0).roughness = 0.5
	await _draw("live", edited, "sun")
	await _draw("occluded", _load("occluded.glb"), "ambient")
	await _draw("third", _load("occluded by a third set.glb"), "ambient")
	await _draw("cut", _load("cut.glb"), "sun")
	await _draw("packed", _as_elsewhere(_load("corduroy.glb")), "sun")
	await _draw("behind", _load("behind.glb"), "sun")
	await _draw("stored", _stored(_load("corduroy.glb")), "sun")
	await _draw("slab", _slab(), "sun")
	var chart := _load("furnace.glb")
	for theta in [0, 60]:
		camera.transform = Transform3D().rotated(Vector3.UP, deg_to_rad(theta)).translated_local(Vector3(0, 0, 5.5))
		for radiance in [0.5, 4.0]:
			even_radiance = radiance
			await _draw("furnace/%d/%.1f" % [theta, radiance], chart, "even_sky")
	RenderingServer.render_loop_enabled = false
	print("drawn")


func _load(file: String) -> Node:
	var document := GLTFDocument.new()
	var state := GLTFState.new()
	document.append_from_buffer(FileAccess.get_file_as_bytes("res://" + file), "", state)
	return document.generate_scene(state)


func _mesh_of(scene: Node) -> MeshInstance3D:
	return scene.find_children("*", "MeshInstance3D", true, false)[0]


## Through a saved scene, as the editor's import leaves it.
func _stored(scene: Node) -> Node:
	var packed := PackedScene.new()
	packed.pack(scene)
	ResourceSaver.save(packed, "user://stored.scn")
	return ResourceLoader.load("user://stored.scn", "", ResourceLoader.CACHE_MODE_IGNORE).instantiate()


## With the code that only Forward+ and a material of many planes would use.
func _as_elsewhere(scene: Node) -> Node:
	var shader: Shader = _mesh_of(scene).get_active_material(0).shader
	shader.code = shader.code.replace("SLICES > 3", "SLICES > -1").replace("== RENDERER_FORWARD_PLUS", "== CURRENT_RENDERER")
	return scene


## A thin box, turned so that one of its sides stands where the plane does.
func _slab() -> Node:
	var slab := MeshInstance3D.new()
	slab.mesh = BoxMesh.new()
	slab.scale = Vector3(0.05, sqrt(2.0), sqrt(2.0))
	slab.rotation.y = -PI / 2
	slab.position.z = -0.025
	load("res://corduroy/material.tres").apply_to(slab)
	return slab


func _draw(title: String, scene: Node, light: String) -> void:
	var environment := Environment.new()
	environment.background_mode = Environment.BG_COLOR
	environment.ambient_light_source = Environment.AMBIENT_SOURCE_DISABLED
	environment.reflected_light_source = Environment.REFLECTION_SOURCE_DISABLED
	camera.environment = environment
	add_child(scene)
	var lamp: Node3D = call("_" + light, environment, scene)
	if lamp:
		add_child(lamp)
		if lamp is Light3D:
			lamp.look_at(Vector3.ZERO)
	for frame in 8 if environment.sky else 2:
		await RenderingServer.frame_post_draw
	print("picture ", title, " ", Marshalls.raw_to_base64(get_viewport().get_texture().get_image().save_png_to_buffer()))
	if lamp:
		lamp.free()
	remove_child(scene)


func _ambient(environment: Environment, _scene: Node) -> Node3D:
	environment.ambient_light_source = Environment.AMBIENT_SOURCE_COLOR
	environment.ambient_light_color = Color(0.9, 0.9, 0.9)
	return null


func _sky(environment: Environment, _scene: Node) -> Node3D:
	_under(environment, ProceduralSkyMaterial.new())
	return null


func _environment(environment: Environment, _scene: Node) -> Node3D:
	var image := Image.create_empty(64, 32, false, Image.FORMAT_RGB8)
	image.fill(Color(0.5, 0.4, 0.3))
	image.fill_rect(Rect2i(0, 0, 64, 14), Color(0.9, 0.95, 1.0))
	var panorama := PanoramaSkyMaterial.new()
	panorama.panorama = ImageTexture.create_from_image(image)
	_under(environment, panorama)
	return null


func _even_sky(environment: Environment, _scene: Node) -> Node3D:
	var material := ShaderMaterial.new()
	material.shader = Shader.new()
	# Compatibility's sky is in sRGB and ends at one, so a brighter sky is a longer exposure.
	var encoded := Color(minf(even_radiance, 1.0), 0, 0).linear_to_srgb().r
	material.shader.code = "shader_type sky; void sky() { COLOR = vec3(%f); }" % encoded
	_under(environment, material)
	environment.tonemap_exposure = maxf(even_radiance, 1.0)
	return null


func _under(environment: Environment, material: Material) -> void:
	environment.sky = Sky.new()
	environment.sky.radiance_size = Sky.RADIANCE_SIZE_32
	environment.sky.sky_material = material
	environment.background_mode = Environment.BG_SKY
	environment.ambient_light_source = Environment.AMBIENT_SOURCE_SKY
	environment.reflected_light_source = Environment.REFLECTION_SOURCE_SKY


## Only the editor bakes, so this light map is painted.
func _light_map(_environment_: Environment, scene: Node) -> Node3D:
	var image := Image.create_empty(4, 4, false, Image.FORMAT_RGBAH)
	image.fill(Color(0.9, 0.8, 0.6))
	var layers := Texture2DArray.new()
	layers.create_from_images([image])
	var baked := LightmapGI.new()
	baked.light_data = LightmapGIData.new()
	baked.light_data.lightmap_textures = [layers]
	baked.light_data.add_user(_mesh_of(scene).get_path(), Rect2(0, 0, 1, 1), 0, -1)
	return baked


func _sun(_environment_: Environment, _scene: Node) -> Node3D:
	var light := DirectionalLight3D.new()
	light.position = Vector3(0.25, 0.4330127, 0.8660254)
	return light


func _point(_environment_: Environment, _scene: Node) -> Node3D:
	var light := OmniLight3D.new()
	light.position = Vector3(1, 0.5, 1.2)
	light.light_energy = 1.5
	return light


func _spot(_environment_: Environment, _scene: Node) -> Node3D:
	var light := SpotLight3D.new()
	light.position = Vector3(-1, 0.5, 1.5)
	light.light_energy = 2
	light.spot_angle = 20
	return light
