extends Node3D
## Draws scene.glb under a sky and a sun.


func _ready() -> void:
	GLTFDocument.register_gltf_document_extension(preload("res://addons/btfrender/gltf_extension.gd").new())
	var document := GLTFDocument.new()
	var state := GLTFState.new()
	document.append_from_buffer(FileAccess.get_file_as_bytes("res://scene.glb"), "", state)
	var camera := Camera3D.new()
	camera.position.z = 4
	camera.environment = Environment.new()
	camera.environment.background_mode = Environment.BG_SKY
	camera.environment.sky = Sky.new()
	camera.environment.sky.sky_material = ProceduralSkyMaterial.new()
	for node in [document.generate_scene(state), camera, DirectionalLight3D.new()]:
		add_child(node)
	for frame in 8:
		await RenderingServer.frame_post_draw
	RenderingServer.render_loop_enabled = false
	print("drawn")
