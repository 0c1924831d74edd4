"""OpenGL: the plug-in, meshes, and the renderer built on them."""
