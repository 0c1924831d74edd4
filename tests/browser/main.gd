extends Node3D
## Draws each exported folder's material on a square plane, from the desktop's camera and under one light. It prints
## each picture as "picture FOLDER BASE64".


func _ready() -> void:
	var plane := MeshInstance3D.new()
	plane.mesh = QuadMesh.new()
	plane.mesh.size = Vector2.ONE * sqrt(2.0)
	add_child(plane)
	var camera := Camera3D.new()
	camera.fov = 28
	camera.position.z = 1.06 / sin(deg_to_rad(14.0))
	camera.environment = Environment.new()
	camera.environment.background_mode = Environment.BG_COLOR
	camera.environment.ambient_light_source = Environment.AMBIENT_SOURCE_DISABLED
	camera.environment.reflected_light_source = Environment.REFLECTION_SOURCE_DISABLED
	add_child(camera)
	var light := DirectionalLight3D.new()
	add_child(light)
	light.look_at(-Vector3(0.25, 0.4330127, 0.8660254))
	for folder in ["corduroy", "glaze", "plain", "version2", "boards"]:
		plane.material_override = load("res://%s/material.tres" % folder)
		for frame in 2:
			await RenderingServer.frame_post_draw
		print("picture ", folder, " ", Marshalls.raw_to_base64(get_viewport().get_texture().get_image().save_png_to_buffer()))
	RenderingServer.render_loop_enabled = false
	print("drawn")
