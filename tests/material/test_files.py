import contextlib
import io
import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import KDTree

import btfrender
from btfrender import InputError
from btfrender.models.registry import MODELS
from btfrender.pipeline.fit import fit_sample
from btfrender.pipeline.settings import Settings
from btfrender.runtime.parallel import THREADS_VARIABLE, cores
from btfrender.storage.archive import VERSION
from tests.support import STORED, mutants, old_pictures, psnr, write_files


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def opened(path):
    stored = btfrender.load(path)
    if isinstance(stored, btfrender.Material):
        return stored
    return btfrender.bake(stored, None if stored.texture.own_shape else 24)


def use(path):
    return opened(path).relight((30, 40), (50, 120))


def test_a_material_survives_its_file_exactly(material, material_file, tmp_path):
    loaded = btfrender.load(material_file)
    assert np.array_equal(loaded.relight((30, 0), (60, 90)), material.relight((30, 0), (60, 90)))
    assert loaded.describe() == material.describe()
    loaded.save(tmp_path / "again.btfb")
    assert (tmp_path / "again.btfb").read_bytes() == material_file.read_bytes()


@pytest.mark.slow
def test_a_fit_gives_the_same_bytes_at_any_thread_count(granite, compressed, tmp_path, monkeypatch):
    compressed("joint").save(tmp_path / "usual")
    monkeypatch.setenv(THREADS_VARIABLE, str(cores() + 2))
    fit_sample(granite, Settings()).save(tmp_path / "more")
    assert (tmp_path / "usual").read_bytes() == (tmp_path / "more").read_bytes()


def test_there_is_a_stored_file_of_every_released_version_and_model():
    assert {folder.name for folder in STORED.iterdir()} == {f"v{version}" for version in range(1, VERSION + 1)}
    assert {path.stem for path in STORED.glob("*/*.btfm")} >= set(MODELS)


# Their releases searched for patches in another way, so a seed now gives another piece of the same material.
QUILTED = [STORED / f"{name}.btfm" for name in ("v1/quilting", "v2/quilting", "v2/graph-cuts", "v2/compound")]


@pytest.mark.parametrize("path", QUILTED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_quilted_models_of_every_release_give_the_windows_of_their_old_pictures(path):
    def windows(image):
        return np.lib.stride_tricks.sliding_window_view(np.sqrt(image), (3, 3, 3)).reshape(-1, 27)

    ((pair, old),) = old_pictures(path)
    distances = {}
    for other in QUILTED:
        made = btfrender.bake(btfrender.load(other), 96).relight(*pair)
        distances[other] = np.median(KDTree(windows(made)).query(windows(old))[0]) / np.sqrt(27)
    assert min(distances, key=distances.get) == path and distances[path] < 0.35 * np.sqrt(old).std(axis=(0, 1)).mean()


@pytest.mark.parametrize(
    "path", sorted(set(STORED.glob("*/*.btf?")) - set(QUILTED)), ids=lambda path: f"{path.parent.name}/{path.name}"
)
def test_files_of_every_release_give_their_old_pictures(path, tmp_path):
    """The pictures were drawn by the release that wrote the files. Version 2's mixed maps are rounded anew."""
    material = opened(path)
    is_rounded = path.parent.name == "v2"
    has_more = (more := path.with_name(f"{path.name}.npz")).exists()  # Those pictures are half floats.
    for (view, light), expected in old_pictures(path):
        assert psnr(material.relight(view, light), expected) > (45 if is_rounded else 70 if has_more else 80)
    if has_more:
        np.testing.assert_allclose(material.height, np.load(more)["height"], atol=1e-4)
    btfrender.load(path).save(tmp_path / path.name)
    assert np.array_equal(use(tmp_path / path.name), use(path))


def test_an_old_models_budget_is_kept_unless_no_tile_would_fit_in_it(tmp_path):
    files = members(STORED / "v2" / "every-term.btfm")

    def baked(budget):
        manifest = json.loads(files["manifest.json"])
        manifest["content"]["about"]["budget"] = budget
        path = write_files(files | {"manifest.json": json.dumps(manifest)}, tmp_path / f"{budget}.zip")
        return btfrender.bake(btfrender.load(path))

    assert baked(2_000_000).gpu_bytes <= 2_000_000
    with pytest.warns(btfrender.BtfWarning, match="no longer fits its budget of 40,000"):
        raised = baked(40_000)
    assert raised.gpu_bytes <= raised.describe()["budget"] < 600_000


def test_the_stored_files_exercise_every_term_of_version_2():
    material = btfrender.load(STORED / "v2" / "every-term.btfb")
    appearance, terms = material.appearance, material.appearance.reflectance.extra_terms
    assert appearance.largest_offset and appearance.parallax and appearance.reflectance.anisotropy.all()
    for term in ("coat", "glow", "backscatter", "tail"):
        reflectance = replace(appearance.reflectance, extra_terms=replace(terms, **{term: 0.0}))
        without = material.in_form(replace(appearance, reflectance=reflectance))
        pictures = old_pictures(STORED / "v2" / "every-term.btfb")
        assert min(psnr(without.relight(*pair), expected) for pair, expected in pictures) < 40, term


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda files: {
                "manifest.json": files["manifest.json"].replace(b'"version": %d' % VERSION, b'"version": 99')
            },
            "99, newer",
        ),
        (lambda files: {"manifest.json": b"[]"}, "not a btfrender"),
        (lambda files: {"height.npy": npy(np.full((80, 96), np.nan, np.float32))}, "height is not free of NaN"),
        (lambda files: {"height.npy": npy(np.zeros((80, 9), np.float32))}, "height is not of the right length"),
        (lambda files: {"height.npy": npy(np.array([print], object))}, "not a plain array"),
        (
            lambda files: {"height.npy": files["height.npy"].replace(b"(80, 96), }      ", b"(800000, 96000), }")},
            "plain array",
        ),
    ],
)
def test_refusals_name_the_file_and_the_cause(material_file, tmp_path, change, message):
    files = members(material_file)
    with pytest.raises(InputError, match=rf"bad\.zip: .*{message}"):
        btfrender.load(write_files(files | change(files), tmp_path / "bad.zip"))


@pytest.mark.parametrize("name", ["gmrf.btfm", "views.btfb"])
def test_mutated_bytes_give_the_same_picture_or_our_error(tmp_path, name):
    expected = use(STORED / "v1" / name)
    for mutant in mutants((STORED / "v1" / name).read_bytes(), 100):
        (tmp_path / name).write_bytes(mutant)
        with contextlib.suppress(InputError):
            assert np.array_equal(use(tmp_path / name), expected)


def _leaves(node):
    for key in range(len(node)) if isinstance(node, list) else node:
        yield node, key
        if isinstance(node[key], dict | list) and key != "about":
            yield from _leaves(node[key])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("path", sorted(STORED.glob("*/*.btf?")), ids=lambda path: f"{path.parent.name}/{path.name}")
@pytest.mark.slow
def test_mutated_content_gives_a_picture_or_our_error(tmp_path, path):
    """Past the zip's checksums: wrong values in the manifest, and wrong values and shapes in the arrays."""
    files, rng = members(path), np.random.default_rng(list(path.name.encode()))
    for trial in range(12):
        changed = dict(files)
        if trial % 3 == 0:
            manifest = json.loads(files["manifest.json"])
            node, key = (leaves := list(_leaves(manifest)))[rng.integers(len(leaves))]
            node[key] = [None, -1, 0, 10**12, 1e300, "x", [], {}, True][rng.integers(9)]
            changed["manifest.json"] = json.dumps(manifest)
        else:
            name = rng.choice([name for name in files if name.endswith(".npy")])
            array = np.load(io.BytesIO(files[name]))
            extreme = (np.finfo if array.dtype.kind == "f" else np.iinfo)("u1" if array.dtype == bool else array.dtype)
            array.ravel()[rng.integers(max(array.size, 1)) :][: rng.choice([1, 9999])] = rng.choice(
                [0, extreme.min, extreme.max]
            )
            changed[name] = npy(array[..., :-1] if trial % 7 == 0 else array)
        with contextlib.suppress(InputError):
            assert np.isfinite(use(write_files(changed, tmp_path / "mutant.zip"))).all()
