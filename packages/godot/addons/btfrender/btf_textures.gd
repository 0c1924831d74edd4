@tool
extends Resource
## One BTF's textures, which its materials share.
##
## A scene stores their KTX2 files, and the textures are made when it is loaded. So an import needs no GPU, and the
## choice between the encodings is left to the machine that runs the game.

const Ktx2 := preload("ktx2.gd")
const FEATURES := {Image.FORMAT_BPTC_RGBA: "bptc", Image.FORMAT_ASTC_4x4: "astc"}

## The encodings of the texture array, in order of preference.
@export_storage var planes: Array[PackedByteArray] = []
## The tables, by their names in the shader.
@export_storage var tables := {}

var _textures := {}


## Gives the textures by their names in the shader.
func textures() -> Dictionary:
	if _textures.is_empty():
		var readable := planes.filter(_is_readable)
		_textures["btf_planes"] = Ktx2.texture_of(readable[0] if readable else planes[0])
		for key in tables:
			_textures[key] = Ktx2.texture_of(tables[key])
	return _textures


func _is_readable(data: PackedByteArray) -> bool:
	var format := Ktx2.format_of(data)
	return format not in FEATURES or RenderingServer.has_os_feature(FEATURES[format])
