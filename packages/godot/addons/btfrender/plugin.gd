@tool
extends EditorPlugin
## Makes the editor's glTF import read BTFRENDER_materials_btf.

var _extension := preload("gltf_extension.gd").new()


func _enter_tree() -> void:
	GLTFDocument.register_gltf_document_extension(_extension)


func _exit_tree() -> void:
	GLTFDocument.unregister_gltf_document_extension(_extension)
