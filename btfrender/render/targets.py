"""Framebuffers, kept for reuse and released together."""

from collections.abc import Hashable

import moderngl

from .context import release_all


class Target:
    """RGBA of a moderngl dtype such as `f1`, or none; with or without depth."""

    def __init__(self, context: moderngl.Context, size: tuple[int, int], dtype: str | None, depth: bool) -> None:
        colours = [context.texture(size, 4, dtype=dtype)] if dtype else []
        depths = [context.depth_texture(size)] if depth else []
        self._textures = colours + depths
        for texture in self._textures:
            texture.repeat_x = texture.repeat_y = False
        self.texture = self._textures[0]  # the colour if there is any, or else the depth
        # Plain OpenGL 3.3 calls a framebuffer incomplete if its draw buffer has nothing attached.
        self._unused = [] if colours else [context.renderbuffer(size, 1)]
        self.buffer = context.framebuffer([*colours, *self._unused], *depths)

    def release(self) -> None:
        release_all(self.buffer, *self._textures, *self._unused)


class Targets:
    def __init__(self, context: moderngl.Context, most: int = 8) -> None:
        self._context, self._most = context, most
        self._targets: dict[Hashable, Target] = {}

    def __contains__(self, key: Hashable) -> bool:
        return key in self._targets

    def get(self, key: Hashable, size: tuple[int, int], dtype: str | None, depth: bool) -> Target:
        """Give the framebuffer that is kept under `key`, or make it. The key must tell sizes apart."""
        target = self._targets.pop(key, None) or Target(self._context, size, dtype, depth)
        if len(self._targets) >= self._most:
            self._targets.pop(next(iter(self._targets))).release()
        self._targets[key] = target  # The least recently used comes first.
        return target

    def release(self) -> None:
        release_all(*self._targets.values())
        self._targets.clear()
