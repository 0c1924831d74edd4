"""The viewer, for `frames.viewer`: one frame, or a drag whose frame rate is written to a file."""

import os
import sys
import time
from pathlib import Path


def main(material: str, relief: str = "bump", result: str = "") -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # As the command line does.
    from btfrender.viewer.content import open_content
    from btfrender.viewer.controls import Controls
    from btfrender.viewer.window import open_viewer

    with open_viewer(open_content(material, "shell"), controls := Controls(relief=relief)) as viewer:
        viewer.frame()
        if not result:
            os._exit(0)  # Closing is not part of opening.
        times = []
        for _ in range(130):
            controls.orbit(4, 0)
            viewer.frame()
            times.append(time.perf_counter())
        Path(result).write_text(f"{100 / (times[-1] - times[-101])} {viewer.session.stage.resolution}")


if __name__ == "__main__":
    main(*sys.argv[1:])
