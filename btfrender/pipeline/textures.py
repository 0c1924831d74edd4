"""Texture models on plain images, and choosing one for anything."""

from collections.abc import Mapping
from typing import Any

from ..models.texture import Source, Texture


def check_request(model, parameters, prefer, seed): pass
def fit_texture(source, model, parameters, prefer, seed): return source.fit(model, parameters or {}, seed), {}
edit = segment = synthesize = None
