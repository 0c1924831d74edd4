@tool
extends ShaderMaterial
## A material that draws a BTF. Its shader's `tiles` and `btf_depth` are yours to set too.

const BtfTextures := preload("btf_textures.gd")

## Multiplies the base colour, as a standard material's `albedo_color` does. A dielectric's highlight stays white.
@export_color_no_alpha var color := Color.WHITE:
	set(value):
		color = value
		set_shader_parameter("tint", value)

## The mean base colour. Unlike `color`, it makes a material lighter, or of any hue.
@export_color_no_alpha var mean_color: Color:
	get:
		var linear: Vector3 = get_shader_parameter("btf_colour") if shader and get_shader_parameter("btf_colour") else Vector3.ONE
		return Color(linear.x, linear.y, linear.z).linear_to_srgb()
	set(value):
		var linear := value.srgb_to_linear()
		set_shader_parameter("btf_colour", Vector3(linear.r, linear.g, linear.b))

## The factor on the roughness that the file has.
@export_storage var own_roughness := 1.0

## Multiplies the roughness, as a standard material's does its texture.
@export_range(0.0, 4.0) var roughness := 1.0:
	set(value):
		roughness = value
		set_shader_parameter("btf_roughness", own_roughness * value)

@export_storage var btf: BtfTextures:
	set(value):
		btf = value
		_bind()
		_bind.call_deferred()  # Loading or duplicating the material may reset its parameters after this.


## Given to the server directly, the textures are not saved a second time, unpacked, with the scene.
func _bind() -> void:
	if btf:
		var textures := btf.textures()
		for key in textures:
			RenderingServer.material_set_param(get_rid(), key, textures[key].get_rid())
