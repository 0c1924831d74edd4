"""What photographs may leave undecided, in the words that reach the verdict.

A guess that can turn the material plainly wrong makes it `usable` at best. The others are only mentioned.
"""

from ..errors import Guess

BUMPS_OR_DENTS = Guess(
    "Bumps or dents is a guess, since too few shadows tell.",
    "If they are swapped, use --azimuth ccw180. If they are right, --azimuth ccw0 says so.",
    "usable",
)
INSIDE_OUT = Guess(
    "The shadows suggest that the relief is inside out.", "If it is, use --azimuth ccw180.", grade="usable"
)
ELEVATION = Guess(
    "The lights' elevation, which sets the relief's depth, is estimated from the shading.",
    "A glossy ball in the picture would measure it.",
)
NAMED_LIGHTS = Guess(
    "The shading does not show the lights, so their elevation is assumed.",
    "State it with --ring ELEVATION,AZIMUTH.",
    "usable",
)
CONTRARY_RING = Guess("The shading contradicts --ring.", "Check the photographs' order.", "usable")
ROOM_LIGHT = Guess(
    "Room light is mixed with the lamp's, so the gloss and the shadows are unsure.", "Darken the room.", "usable"
)
DOME = Guess(
    "Broad shading was taken for the lamps' fall-off, which would flatten a domed sample.",
    "If it is domed, use --no-repair lamps.",
)
TONE_CURVE = Guess(
    "The camera's tone curve is taken to be the files' stated one, and the roughness depends on it.",
    "A scan on the printed sheet would measure it.",
)
TINTED_PAPER = Guess("The paper looks tinted, and is taken for white.", "Print the sheet on white paper.", "usable")
PICTURE_LIGHT = Guess(
    "The picture's light is estimated, and with it whether its relief is bumps or dents.", "State it with --light θ,φ."
)
ONE_FLASH_RELIEF = Guess(
    "One flash does not show the relief, which is guessed from the fine contrast.",
    "A scan of several flashes would measure it.",
)
METAL_UNDER_A_RING = Guess(
    "It is a metal, and lights of one elevation show little of its highlights.",
    "Add photographs with the lamp near the camera.",
    "usable",
)

# What a stated azimuth convention settles, and what a measured range map does.
OF_ORIENTATION = (BUMPS_OR_DENTS, INSIDE_OUT)
OF_RELIEF = (*OF_ORIENTATION, ELEVATION, DOME, PICTURE_LIGHT, ONE_FLASH_RELIEF)
