"""Link a program for OpenGL ES, and print what the driver logs. It runs in the emulated arm64 system.

Standard input has a JSON list of the vertex and the fragment shader.
"""

import json
import sys
from ctypes import CDLL, byref, c_char_p, c_int, c_void_p, create_string_buffer

EGL_PLATFORM_SURFACELESS_MESA = 0x31DD
ES_3_WITH_DEBUGGING = (c_int * 5)(0x3098, 3, 0x31B0, True, 0x3038)
GL_STAGES = (0x8B31, 0x8B30)
GL_DONT_CARE, GL_LINK_STATUS = 0x1100, 0x8B82
LONGEST_MESSAGE = 8192


def open_context() -> CDLL:
    egl = CDLL("libEGL.so.1")
    egl.eglGetPlatformDisplay.restype = egl.eglCreateContext.restype = c_void_p
    display = c_void_p(egl.eglGetPlatformDisplay(EGL_PLATFORM_SURFACELESS_MESA, None, None))
    egl.eglInitialize(display, None, None)
    context = c_void_p(egl.eglCreateContext(display, None, None, ES_3_WITH_DEBUGGING))
    if not egl.eglMakeCurrent(display, None, None, context):
        sys.exit("The mocked GPU gave no context.")
    return CDLL("libGLESv2.so.2")


def main() -> None:
    gl = open_context()
    gl.glDebugMessageControl(*[GL_DONT_CARE] * 3, 0, None, True)  # Statistics are of too low a severity by default.
    gl.glDebugMessageCallback(None, None)
    program, is_linked, message = gl.glCreateProgram(), c_int(), create_string_buffer(LONGEST_MESSAGE)
    for stage, source in zip(GL_STAGES, json.load(sys.stdin)):
        gl.glAttachShader(program, shader := gl.glCreateShader(stage))
        gl.glShaderSource(shader, 1, byref(c_char_p(source.encode())), None)
        gl.glCompileShader(shader)
    gl.glLinkProgram(program)
    gl.glGetProgramiv(program, GL_LINK_STATUS, byref(is_linked))
    gl.glFinish()
    while gl.glGetDebugMessageLog(1, LONGEST_MESSAGE, None, None, None, None, None, message):
        print(message.value.decode())
    sys.exit(0 if is_linked.value else "The program did not link.")


if __name__ == "__main__":
    main()
