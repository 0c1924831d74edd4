"""A real viewer window on a virtual X display, driven by real input events."""

import os
import subprocess
import time
from pathlib import Path

import numpy as np
from PIL import ImageGrab
from Xlib import X, Xatom, display
from Xlib.protocol import event


def until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.1)
    return result


class Window:
    def __init__(self, name, command, folder):
        self.name, self._environment = name, os.environ | {"DISPLAY": name}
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

    def cpu_ticks(self):
        return sum(map(int, Path(f"/proc/{self.process.pid}/stat").read_text().split()[13:15]))

    def settled(self):
        """The screen, once the viewer has stopped using the processor. It times out if the viewer never idles."""

        def idle():
            before = self.cpu_ticks()
            time.sleep(0.5)
            return self.cpu_ticks() == before

        until(idle)
        return np.asarray(ImageGrab.grab(xdisplay=self.name)).astype(int)

    def drag(self, button, start, end):
        self.do(
            "mousemove",
            *start,
            "sleep",
            0.3,
            "mousedown",
            button,
            "sleep",
            0.2,
            "mousemove",
            *end,
            "sleep",
            0.2,
            "mouseup",
            button,
        )

    def click(self, x, y):
        self.do("mousemove", x, y, "sleep", 0.3, "mousedown", 1, "sleep", 0.2, "mouseup", 1, "sleep", 0.3)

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
