"""Messages for the window. Those of the library advise flags, which someone who drags files in has never typed."""

import re

_FLAG = re.compile(r"(?<![\w-])--(?=[a-z])")
_REWORDED = {
    "use --azimuth ccw180": "turn all the lights by 180° before the fit",
    ". --crop ": ". Crop ",
    "--compress needs": "Compression needs",
}
_CONTROLS = {"--sample-width": "the sample's width", "--crop": "a crop"}


def without_flags(message: str) -> str:
    """Name the viewer's own control where it has one for a flag, and leave out advice that only a flag could follow."""
    for advice, words in _REWORDED.items():
        message = message.replace(advice, words)
    for flag, control in _CONTROLS.items():
        message = re.sub(rf"`?{flag}\b`?", control, message)
    message = re.sub(r" ?\([^()]*--[a-z][^()]*\)", "", message)
    first, *clauses = re.split(r"(?<=[.;]) ", message)
    kept = " ".join([first, *(clause for clause in clauses if not _FLAG.search(clause))])
    kept = _FLAG.sub("the command line's option ", kept)  # It is the cause itself.
    return re.sub(r";(?= [A-Z]|$)", ".", kept)
