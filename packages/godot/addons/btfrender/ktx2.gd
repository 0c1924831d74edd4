@tool
extends RefCounted
## Reads the KTX2 files that btfrender writes. Godot's own reader takes neither arrays nor volumes.

const FORMATS := {37: Image.FORMAT_RGBA8, 145: Image.FORMAT_BPTC_RGBA, 157: Image.FORMAT_ASTC_4x4}  # by Vulkan's numbers
const ZLIB := 3
# Where the header's fields are, in bytes.
const FORMAT := 12
const WIDTH := 20
const HEIGHT := 24
const DEPTH := 28
const LAYERS := 32
const LEVELS := 40
const SUPERCOMPRESSION := 44
const LEVEL_INDEX := 80
const LEVEL_ENTRY := 24


static func format_of(data: PackedByteArray) -> Image.Format:
	return FORMATS[data.decode_u32(FORMAT)]


## Gives a texture array with its mipmaps, or a 3D texture. The engine unpacks blocks that the GPU cannot read.
static func texture_of(data: PackedByteArray) -> Texture:
	var images := _images(data)
	if data.decode_u32(DEPTH):
		var volume := ImageTexture3D.new()
		volume.create(format_of(data), images[0].get_width(), images[0].get_height(), images.size(), false, images)
		return volume
	var array := Texture2DArray.new()
	array.create_from_images(images)
	return array


## The file has each level's layers together, and an Image has one layer's levels together.
static func _images(data: PackedByteArray) -> Array[Image]:
	var levels: Array[PackedByteArray] = []
	for level in data.decode_u32(LEVELS):
		var entry := LEVEL_INDEX + LEVEL_ENTRY * level
		var stored := data.slice(data.decode_u64(entry), data.decode_u64(entry) + data.decode_u64(entry + 8))
		var deflated := data.decode_u32(SUPERCOMPRESSION) == ZLIB
		levels.append(stored.decompress(data.decode_u64(entry + 16), FileAccess.COMPRESSION_DEFLATE) if deflated else stored)
	var images: Array[Image] = []
	var count := maxi(data.decode_u32(DEPTH), data.decode_u32(LAYERS))
	for layer in count:
		var own := PackedByteArray()
		for level in levels:
			@warning_ignore("integer_division")
			var size := level.size() / count
			own.append_array(level.slice(layer * size, (layer + 1) * size))
		images.append(Image.create_from_data(data.decode_u32(WIDTH), data.decode_u32(HEIGHT), levels.size() > 1, format_of(data), own))
	return images
