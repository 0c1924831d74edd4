@tool
extends ShaderMaterial
## A material that draws a BTF. Its shader's `tint`, `tiles` and `btf_depth` are yours to set.

const BtfTextures := preload("btf_textures.gd")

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
