"""The Open and Save dialogs. They are drawn in the window, so they need no toolkit of the desktop's."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from slimgui import imgui

from ..capture.file_tree import natural_order
from ..material.compression import CHOICES
from .saving import KINDS, SIZES, SaveChoices, target_of
from .session import Session
from .widgets import hint, plain

_MOST_ENTRIES = 500  # of a folder that are listed, since the list is made anew for each frame


@dataclass
class FileDialog:
    folder: Path = field(default_factory=Path.cwd)
    name: str = ""
    choices: SaveChoices = field(default_factory=SaveChoices)

    def draw(self, session: Session) -> None:
        """Draw the two buttons, and whichever dialog is open."""
        for title in ("Open", "Save"):
            if imgui.button(f"{title}..."):
                self.name = "material" if title == "Save" else ""
                imgui.open_popup(title)
            imgui.same_line()
            if imgui.begin_popup_modal(title, flags=imgui.WindowFlags.ALWAYS_AUTO_RESIZE)[0]:
                self._contents(session, saving=title == "Save")
                imgui.end_popup()

    def _contents(self, session: Session, saving: bool) -> None:
        self._list_folder()
        if imgui.is_window_appearing():
            imgui.set_keyboard_focus_here()
        flags = imgui.InputTextFlags.AUTO_SELECT_ALL
        self.name = imgui.input_text("Name", self.name, flags)[1]
        entered = imgui.is_item_deactivated() and imgui.is_key_pressed(imgui.Key.KEY_ENTER)
        path = self.folder / self.name.strip()
        if saving:
            self._choose(session)
        named = bool(self.name.strip() and path.name)
        # Enter alone never replaces a file.
        replaces = saving and named and _is_file(target_of(path, self.choices.kind))
        label = "Replace" if replaces else "Save" if saving else "Open" if named else "Open this folder"
        if (imgui.button(label) or (entered and not replaces)) and (named or not saving):
            if saving:
                session.save(path, self.choices)
            else:
                session.open(str(path))
            imgui.close_current_popup()
        imgui.same_line()
        if imgui.button("Cancel"):
            imgui.close_current_popup()

    def _choose(self, session: Session) -> None:
        """Draw the format, the size and the compression in one row."""
        old = self.choices
        kind = _combo("Format", old.kind, KINDS, 9, True)
        imgui.same_line()
        size = _combo("Size", old.size, SIZES, 6.5, old.can_resize(session.content))
        hint("Texels on a side. Another size is baked from the model.")
        imgui.same_line()
        compress = _combo("Compression", old.compress, CHOICES, 5, old.has_shader)
        hint("For the formats with a shader: bc for desktops, astc for standalone headsets.")
        self.choices = replace(old, kind=kind, size=size, compress=compress)

    def _list_folder(self) -> None:
        em = imgui.get_font_size()
        imgui.text_disabled(plain(str(self.folder)[-60:]))
        entries = [(self.folder.parent, "../")]
        with suppress(OSError):
            paths = sorted(
                (one for one in self.folder.iterdir() if not one.name.startswith(".")),
                key=lambda one: natural_order(one.name),
            )
            entries += [(one, f"{one.name}/" if one.is_dir() else one.name) for one in paths[:_MOST_ENTRIES]]
        if imgui.begin_list_box("##entries", (34 * em, 16 * em)):
            for number, (path, label) in enumerate(entries):
                if imgui.selectable(f"{plain(label)}##{number}", label == self.name)[0]:
                    if label.endswith("/"):
                        self.folder = path
                    else:
                        self.name = label
            imgui.end_list_box()


def _combo(label: str, value: str, options: tuple[str, ...], ems: float, enabled: bool) -> str:
    imgui.begin_disabled(not enabled)
    imgui.set_next_item_width(ems * imgui.get_font_size())
    chosen = options[imgui.combo(label, options.index(value), list(options))[1]]
    imgui.end_disabled()
    return chosen


def _is_file(path: Path) -> bool:
    with suppress(OSError):  # A name may be too long to ask about.
        return path.is_file()
    return False
