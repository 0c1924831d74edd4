"""Print every figure, or those of the named groups."""

import sys

from . import (
    accuracy,
    atlas,
    commands,
    corpus,
    data,
    fidelity,
    fitting,
    frames,
    gpu_cost,
    lamp,
    left_out,
    mobile_cost,
    phone,
    pictures,
    room,
    speed,
    survey,
    synthesis,
    verdicts,
)
from .measure import SCRATCH

# name: the function, and whether it needs the measured data
GROUPS = {
    "range": (accuracy.range_maps, True),
    "appearance": (accuracy.appearance, True),
    "left-out": (left_out.report, True),
    "compression": (left_out.compression, True),
    "phone": (phone.report, True),
    "lamp": (lamp.report, True),
    "speed": (speed.report, True),
    "after-fit": (atlas.speeds, True),
    "sizes": (atlas.sizes, True),
    "commands": (commands.report, True),
    "first-run": (commands.first_run, True),
    "fit": (fitting.corduroy, True),
    "stereo": (fitting.stereo, True),
    "full-size": (fitting.full_size, False),
    "large": (fitting.large_photographs, False),
    "bake": (synthesis.bake, False),
    "models": (synthesis.models, False),
    "gpu": (gpu_cost.report, True),
    "mobile": (mobile_cost.report, True),
    "frame": (frames.shaders, True),
    "photographs": (frames.photographs, True),
    "viewer": (frames.viewer, False),
    "room": (room.report, False),
}
ON_REQUEST = {
    "fidelity": (fidelity.compare, True),
    "corpus": (corpus.report, True),
    "verdicts": (verdicts.report, True),
    "survey": (survey.report, True),
    "sheets": (pictures.contact_sheets, True),
    "docs": (pictures.docs, False),
    "room-picture": (room.picture, False),
    "title": (pictures.title_picture, False),
}


def main(names: list[str]) -> None:
    known = GROUPS | ON_REQUEST
    if unknown := set(names) - set(known):
        sys.exit(f"unknown benchmark {', '.join(unknown)}; choose from {', '.join(known)}")
    SCRATCH.mkdir(exist_ok=True)
    for name in names or GROUPS:
        run, needs_data = known[name]
        print(f"\n== {name}", flush=True)
        if needs_data and not data.FOLDER.is_dir():
            print("Skipped: set BTFRENDER_DATA to the folder of measured data.")
        else:
            run()


if __name__ == "__main__":
    main(sys.argv[1:])
