import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import psutil
import pytest
from distributed import Client
from scipy import ndimage

from btfrender.render.camera import Camera
from btfrender.render.meshes.files import open_mesh
from btfrender.render.offscreen import studio
from btfrender.render.scene import Scene
from btfrender.render.thumbnail import thumbnail
from tests.capture.test_folders import picture_of_stone
from tests.support import command, psnr, run, write_files

NAME = '<img src=x onerror="alert(1)"> é#%'
QUICK = ("--model", "gmrf", "--size", 32)


def statuses(folder):
    return {one["name"]: one["status"] for one in json.loads((folder / "report.json").read_text())["materials"]}


@pytest.fixture
def inputs(tiny_zip, tmp_path):
    (folder := tmp_path / "in").mkdir()
    for name in (NAME, "plain"):
        shutil.copy(tiny_zip, folder / f"{name}.zip")
    return folder


@pytest.mark.slow
def test_a_library_survives_a_bad_material_and_skips_what_is_up_to_date(inputs, jobs_in_this_process, tmp_path, visit):
    (inputs / "bad.zip").write_bytes(b"PK\x03\x04")
    out = tmp_path / "out"
    arguments = ("batch", inputs, "-o", out, "--format", "maps,web", *QUICK)
    assert "2 built, 0 up to date, 1 failed" in run(*arguments, status=1).output
    page = visit(out, "index.html")
    assert page.locator(".card b").all_inner_texts() == [NAME, "bad", "plain"]
    page.wait_for_function(
        "document.images.length == 2 && [...document.images].every(image => image.naturalWidth == 256)"
    )
    assert "bad.zip" in page.inner_text(".failed")
    assert all(page.request.get(link).ok for link in page.eval_on_selector_all("a", "links => links.map(a => a.href)"))
    page.fill("#filter", "failed")
    assert page.locator(".card:visible b").all_inner_texts() == ["bad"]
    page.fill("#filter", "plain")
    page.click("a:visible:text('maps')")
    page.wait_for_function("document.images.length > 3 && [...document.images].every(one => one.naturalWidth == 32)")

    (inputs / "bad.zip").unlink()
    (inputs / "plain.zip").touch()
    run(*arguments)
    assert statuses(out) == {NAME: "skipped", "plain": "skipped"}
    next((out / "plain" / "maps").glob("*height.png")).unlink()
    run(*arguments)
    assert statuses(out) == {NAME: "skipped", "plain": "built"}
    with (inputs / f"{NAME}.zip").open("ab") as file:
        file.write(b"changed")
    run(*arguments)
    assert statuses(out) == {NAME: "built", "plain": "skipped"}
    run(*arguments, "--seed", 1)
    assert set(statuses(out).values()) == {"built"}


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["", ".zip"])
def test_each_picture_and_set_of_a_folder_is_a_material(jobs_in_this_process, tmp_path, suffix):
    names = ("oak.png", "slate.png", "tin_color.png", "tin_rough.png", "wool_color.png", "wool_rough.png")
    files = {name: picture_of_stone(seed, 48) for seed, name in enumerate(names)} | {"bad.png": b"\x89PNG"}
    run("batch", write_files(files, tmp_path / f"in{suffix}"), "-o", tmp_path / "out", *QUICK, status=1)
    assert statuses(tmp_path / "out") == dict.fromkeys(["oak", "slate", "tin", "wool"], "built") | {"bad": "failed"}


@pytest.mark.slow
def test_a_library_adds_up_and_holds_no_local_path(jobs_in_this_process, tmp_path, visit):
    out = tmp_path / "out"
    sets = {
        f"{name}/tin_{role}.png": picture_of_stone(seed, 48)
        for seed, name in enumerate(["a/tin", "b/tin"])
        for role in ("color", "height")
    }
    write_files(sets | {"bad.zip": b"PK\x03\x04"}, tmp_path / "private")
    run("batch", tmp_path / "private/a/tin", "-o", out, *QUICK)
    run("batch", tmp_path / "private/b/tin", tmp_path / "private/bad.zip", "-o", out, *QUICK, status=1)
    listed = json.loads((out / "report.json").read_text())["materials"]
    assert [one["status"] for one in listed] == ["failed", "kept", "built"]
    assert listed[1]["warnings"] == ["tin: the set has no roughness map, so its roughness is taken as 0.6"]
    assert visit(out, "index.html").locator(".warning:has-text('no roughness map')").count() == 2
    assert not [file for file in out.rglob("*") if file.is_file() and os.fsencode(tmp_path) in file.read_bytes()]

    (tmp_path / "private/a").rename(tmp_path / "moved")
    assert "0 built, 1 up to date" in run("batch", tmp_path / "moved/tin", "-o", out, *QUICK).output


def test_a_linked_archive_is_not_built_from_outside_the_folder(tiny_zip, jobs_in_this_process, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "link.zip").symlink_to(tiny_zip)
    assert "leads outside" in run("batch", tmp_path / "in", "-o", tmp_path / "out", *QUICK, status=1).output


def test_inputs_of_one_name_get_folders_of_their_own(tmp_path):
    from btfrender.batch.job import Recipe
    from btfrender.batch.library import plan_jobs

    paths = ["a/capture.zip", "b/capture.zip", "x/b/Capture.zip", "...zip", "index.html.zip", "a/capture.zip"]
    jobs = plan_jobs([tmp_path / path for path in paths], tmp_path / "out", Recipe(), force=False)
    assert jobs[0].name == "a-capture" and len({job.folder.name.lower() for job in jobs} - {"index.html"}) == 5
    assert all(job.folder.resolve().parent == tmp_path / "out" for job in jobs)


def first_worker(batch):
    while True:
        assert batch.poll() is None
        for child in psutil.Process(batch.pid).children():
            with suppress(psutil.NoSuchProcess):  # Libraries start helpers that end at once.
                if "spawn_main" in str(child.cmdline()):
                    time.sleep(0.1)
                    return child
        time.sleep(0.02)


@pytest.mark.slow
def test_a_process_that_dies_fails_only_its_own_material(inputs, tmp_path):
    with subprocess.Popen(command("batch", inputs, "-o", tmp_path / "out", "--jobs", 1, *QUICK)) as batch:
        first_worker(batch).kill()
    assert not list((tmp_path / "out").rglob(".partial-*"))
    assert batch.returncode == 1 and statuses(tmp_path / "out") == {NAME: "failed", "plain": "built"}


@pytest.mark.slow
def test_one_worker_builds_all_its_materials_and_ends_with_the_run(inputs, tmp_path):
    workers = set()
    with subprocess.Popen(command("batch", inputs, "-o", tmp_path / "out", "--jobs", 1, *QUICK)) as batch:
        while batch.poll() is None:
            with suppress(psutil.NoSuchProcess):
                workers |= {one for one in psutil.Process(batch.pid).children() if "spawn_main" in str(one.cmdline())}
            time.sleep(0.02)
    assert list(statuses(tmp_path / "out").values()) == ["built", "built"]
    assert [one.is_running() for one in workers] == [False]


@pytest.mark.slow
def test_a_worker_that_is_still_starting_leaves_ctrl_c_to_its_parent(tiny_zip, tmp_path):
    with subprocess.Popen(command("batch", tiny_zip, "-o", tmp_path, *QUICK)) as batch:
        first_worker(batch).send_signal(signal.SIGINT)
    assert batch.returncode == 0


@pytest.mark.slow
def test_a_dask_scheduler_without_btfrender_finishes_when_a_worker_is_killed_mid_job(inputs, tmp_path):
    file = tmp_path / "scheduler.json"
    shared = ["--scheduler-file", file, "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as cleanup:

        def start(*arguments):
            process = cleanup.enter_context(subprocess.Popen(arguments, cwd=tmp_path))
            cleanup.callback(process.kill)
            return process

        without_btfrender = "import runpy, sys; sys.modules['btfrender'] = None;"
        scheduler = "runpy.run_module('distributed.cli.dask_scheduler', run_name='__main__')"
        start(sys.executable, "-c", without_btfrender + scheduler, "--port", "0", *shared)
        for _ in range(2):
            start(sys.executable, "-m", "distributed.cli.dask_worker", "--nthreads", "1", "--no-nanny", *shared)
        client = cleanup.enter_context(Client(scheduler_file=str(file), timeout=60))
        client.wait_for_workers(2, timeout=60)
        pids = client.run(os.getpid)
        batch = start(
            *command("batch", inputs, "-o", tmp_path / "out", "--scheduler", client.scheduler.address, *QUICK)
        )
        while not (
            busy := [
                address
                for address, count in client.run(lambda dask_worker: len(dask_worker.state.executing)).items()
                if count
            ]
        ):
            assert batch.poll() is None
            time.sleep(0.02)
        psutil.Process(pids[busy[0]]).kill()
        assert batch.wait(180) == 0
        assert list(client.nthreads()) == list(pids.keys() - {busy[0]})
    assert statuses(tmp_path / "out") == {NAME: "built", "plain": "built"}


@pytest.mark.slow
def test_a_thumbnail_is_the_renderers_ball(opengl, material):
    with studio(material, open_mesh("sphere", material.size)) as set_up:
        drawn = set_up.picture(
            Scene(Camera(zoom=1.027, projection="orthographic"), tone="none"), (256, 256), linear=True
        )
    blurred = (ndimage.gaussian_filter(one, (8, 8, 0)) for one in (thumbnail(material), drawn))
    assert psnr(*blurred) > 37
