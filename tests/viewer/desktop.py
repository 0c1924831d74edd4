"""A real viewer window on a virtual X display, driven by real input events."""

import os
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import ImageGrab
from Xlib import X, Xatom, display
from Xlib.protocol import event

IDLE_SECONDS = 0.1
# The viewer without what a test would only wait for: large tiles, anti-aliasing, and the pause before it refines.
HASTY = """
from btfrender.cli.main import main
from btfrender.pipeline.bake import tile as bake
from btfrender.viewer import stage
bake.DEFAULT_SIZE = 256
stage._SETTLE_SECONDS, stage._AFFORDABLE_SECONDS = 0.03, 0
main()"""


def until(condition, seconds=90, pause=0.03):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(pause)
    return result


class Screen(NamedTuple):
    name: str
    server: subprocess.Popen


def cpu_ticks(process):
    return sum(map(int, Path(f"/proc/{process.pid}/stat").read_text().split()[13:15]))


class Window:
    def __init__(self, screen, command, folder):
        self.name, self._environment = screen.name, os.environ | {"DISPLAY": screen.name}
        self._server = screen.server
        self.process = subprocess.Popen(command, env=self._environment, cwd=folder)
        self.id = until(
            lambda: self.process.poll() is not None or self.do("search", "--onlyvisible", "--name", " - btfrender")
        )
        assert self.process.poll() is None
        self.do("windowmove", self.id, 0, 0, "windowfocus", self.id, "mousemove", 900, 650)

    def do(self, *words):
        return subprocess.run(
            ["xdotool", *map(str, words)], env=self._environment, capture_output=True, text=True
        ).stdout.strip()

    @property
    def title(self):
        return self.do("getwindowname", self.id)

    def rest(self, seconds=IDLE_SECONDS):
        """Wait until the viewer and its display have been idle for so long. It times out if they never are."""

        def idle():
            before = [cpu_ticks(one) for one in (self.process, self._server)]
            time.sleep(seconds)
            return [cpu_ticks(one) for one in (self.process, self._server)] == before

        until(idle, pause=0)

    def settled(self, seconds=IDLE_SECONDS):
        self.rest(seconds)
        return np.asarray(ImageGrab.grab(xdisplay=self.name)).astype(int)

    def _press(self, button, place):
        self.do("mousemove", *place)
        self.rest()  # The panel must have drawn a frame with the pointer over it before it takes a press.
        self.do("mousedown", button, "sleep", 0.1)

    def drag(self, button, start, end):
        self._press(button, start)
        self.do("mousemove", *end, "sleep", 0.1, "mouseup", button)

    def click(self, x, y):
        self._press(1, (x, y))
        self.do("mouseup", 1)

    def type(self, text):
        """The panel takes one key in each frame, so the next waits until it has."""
        for letter in text:
            self.do("type", letter)
            self.rest()

    def drop(self, path):
        """Play a file manager's part in the XDND protocol."""
        server = display.Display(self.name)
        atom, target = server.intern_atom, server.create_resource_object("window", int(self.id))
        source = server.screen().root.create_window(0, 0, 1, 1, 0, X.CopyFromParent)
        source.set_selection_owner(atom("XdndSelection"), X.CurrentTime)
        messages = {
            "XdndEnter": [5 << 24, atom("text/uri-list"), 0, 0],
            "XdndPosition": [0, 900 << 16 | 650, X.CurrentTime, atom("XdndActionCopy")],
            "XdndDrop": [0, X.CurrentTime, 0, 0],
        }
        for name, values in messages.items():
            target.send_event(
                event.ClientMessage(window=target, client_type=atom(name), data=(32, [source.id, *values]))
            )
        server.flush()
        asked = until(
            lambda: server.pending_events() and (one := server.next_event()).type == X.SelectionRequest and one
        )
        target.change_property(asked.property, asked.target, 8, f"{path.as_uri()}\r\n".encode())
        fields = {name: getattr(asked, name) for name in ("time", "requestor", "selection", "target", "property")}
        target.send_event(event.SelectionNotify(**fields))
        server.flush()
        until(
            lambda: server.pending_events() and getattr(server.next_event(), "client_type", 0) == atom("XdndFinished")
        )
        server.close()

    def iconify(self, hidden):
        """What a window manager does on minimising and restoring."""
        server = display.Display(self.name)
        window, state = server.create_resource_object("window", int(self.id)), server.intern_atom("WM_STATE")
        window.change_property(state, state, 32, [3 if hidden else 1, 0])
        window.unmap() if hidden else window.map()
        server.sync()
        server.close()


def set_dpi(name, dpi):
    server = display.Display(name)
    server.screen().root.change_property(Xatom.RESOURCE_MANAGER, Xatom.STRING, 8, f"Xft.dpi:\t{dpi}\n".encode())
    server.sync()
    server.close()
