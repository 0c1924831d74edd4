"""Getting an OpenGL context, or saying what to install."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import moderngl
import numpy as np

from ..errors import GraphicsError

NO_DISPLAY = "the viewer needs a display, and none was found. `btfrender render` works without one"
INSTALL_ADVICE = (
    "Install a graphics driver, or Mesa's software one: `apt-get install libegl1 libgl1 libgl1-mesa-dri` "
    "(Debian, Ubuntu) or `dnf install mesa-libEGL mesa-libGL mesa-dri-drivers` (Fedora). "
    "`fit`, `bake` and `relight` work without it."
)
# The unversioned names that are tried by default come only with development packages.
_EGL: dict[str, Any] = {"backend": "egl", "libgl": "libGL.so.1", "libegl": "libEGL.so.1"}
_SOFTWARE_RENDERERS = ("llvmpipe", "softpipe", "swiftshader", "software", "basic render")
_driver_pid: int | None = None  # of the process that started the driver's threads, which a forked one would wait for


def has_display() -> bool:
    return sys.platform != "linux" or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def driver_error(error: Exception) -> GraphicsError:
    return GraphicsError(f"the OpenGL driver refused the work: {' '.join(str(error).split())}. {INSTALL_ADVICE}")


@contextmanager
def offscreen_context() -> Iterator[moderngl.Context]:
    """Open a context without a window: through EGL on Linux, which needs no display."""
    global _driver_pid
    if _driver_pid not in (None, os.getpid()):
        raise GraphicsError(
            "this process was forked from one that had drawn already, and an OpenGL driver does not survive that. "
            'Start workers with `multiprocessing.get_context("spawn")`, or before the first picture'
        )
    _driver_pid = os.getpid()
    failures = []
    backends = [_EGL] if sys.platform == "linux" else []
    if has_display():
        backends.append({})  # the platform's default
    for settings in backends:
        try:
            context = moderngl.create_context(330, standalone=True, **settings)
            break
        except Exception as error:  # glcontext raises bare Exceptions.
            failures.append(str(error))
    else:
        raise GraphicsError(f"rendering needs OpenGL 3.3, and none was found ({'; '.join(failures)}). {INSTALL_ADVICE}")
    try:
        with context:  # Leaving makes it not current. Released while current, it would block a window's context.
            yield context
    except moderngl.Error as error:
        raise driver_error(error) from error
    finally:
        context.release()


def is_software(context: moderngl.Context) -> bool:
    return any(name in context.info["GL_RENDERER"].lower() for name in _SOFTWARE_RENDERERS)


def set_uniforms(program: moderngl.Program, values: Mapping[str, Any]) -> None:
    """Set those that the program has: the compiler drops the ones that a variant does not use."""
    for name, value in values.items():
        uniform = program.get(name, None)
        if isinstance(uniform, moderngl.Uniform):
            if isinstance(value, np.ndarray) and uniform.array_length == 1:
                value = tuple(value.T.ravel().tolist())  # GLSL's matrices go a column at a time.
            if np.ndim(value) == 2 and uniform.array_length == 1:  # an array of one vector, or cut to one
                value = value[0]
            uniform.value = value[: uniform.array_length] if uniform.array_length > 1 else value


def release_all(*things: Any) -> None:
    for thing in things:
        thing.release()
