extends Node3D
## Draws the exported material on a square plane, from the desktop's camera and under one light.

var frames := 0


func _ready() -> void:
	var plane := MeshInstance3D.new()
	plane.mesh = QuadMesh.new()
	plane.mesh.size = Vector2.ONE * sqrt(2.0)
	plane.material_override = load("res://out/material.tres")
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


func _process(_delta: float) -> void:
	frames += 1
	if frames == 3:
		print("drawn")
