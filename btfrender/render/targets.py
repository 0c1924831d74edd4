"""Framebuffers, kept for reuse and released together."""

from collections.abc import Hashable

import moderngl


class Targets:
    def __init__(self, context: moderngl.Context, most: int = 8) -> None:
        self._context, self._most = context, most
        self._buffers: dict[Hashable, moderngl.Framebuffer] = {}

    def __contains__(self, key: Hashable) -> bool:
        return key in self._buffers

    def get(self, key: Hashable, size: tuple[int, int], dtype: str | None, depth: bool) -> moderngl.Framebuffer:
        """RGBA of this dtype, or depth alone if it is None. The key must tell sizes apart."""
        buffer = self._buffers.pop(key, None)
        if buffer is None:
            if len(self._buffers) >= self._most:
                _release(self._buffers.pop(next(iter(self._buffers))))
            colours = [self._context.texture(size, 4, dtype=dtype)] if dtype else []
            buffer = self._context.framebuffer(colours, self._context.depth_texture(size) if depth else None)
            for texture in (*colours, *([buffer.depth_attachment] if depth else [])):
                texture.repeat_x = texture.repeat_y = False
        self._buffers[key] = buffer  # The least recently used comes first.
        return buffer

    def release(self) -> None:
        while self._buffers:
            _release(self._buffers.popitem()[1])


def _release(buffer: moderngl.Framebuffer) -> None:
    for part in (*buffer.color_attachments, buffer.depth_attachment, buffer):
        if part is not None:
            part.release()
