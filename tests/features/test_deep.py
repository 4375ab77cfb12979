import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import photograde
from photograde.features import deep, feature_set
from photograde.features.backbone import session, weights
from photograde.features.backbone.cache import cached
from photograde.features.backbone.network import Backbone
from photograde.images.inputs import load
from tests.support.commands import refusal
from tests.support.photos import crop, samples

pytestmark = pytest.mark.slow

TINY = Backbone(4, range(1, 3), quantised=True, trimmed=True)


@pytest.fixture
def runtime():
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    yield pytest.importorskip("onnxruntime")
    session.open_session.cache_clear()


@pytest.fixture(scope="module")
def peer():
    pytest.importorskip("torch")
    return pytest.importorskip("transformers").AutoModel.from_pretrained(weights.NAME).eval()


def afresh():
    """As a new process would compute it."""
    session.open_session.cache_clear()
    return session.pooled_tokens(TINY, samples()["coffee"])


def test_version_1_is_what_transformers_computes(runtime, peer):
    from benchmarks.deep import released_stack

    coffee = samples()["coffee"]
    for pixels in (coffee, coffee[:, :90], coffee[:60, :, 0].copy()):
        expected = released_stack(peer, load(pixels, deep.FEATURE_SET.size).pixels)
        np.testing.assert_allclose(photograde.measure(pixels, "deep-1"), expected, atol=1e-4)


def test_quantisation_stays_close_to_the_weights_as_published(runtime):
    exact = replace(deep.NETWORK, quantised=False)
    photos = list(samples().values())[:3]
    ours, theirs = (
        np.stack([session.pooled_tokens(network, pixels) for pixels in photos])
        for network in (deep.NETWORK, exact)
    )
    assert np.linalg.norm(ours - theirs) < 0.3 * np.linalg.norm(theirs - theirs.mean(axis=0))


def test_a_photo_is_not_swayed_by_its_batch_or_by_other_threads(runtime):
    features = feature_set("deep", 2)
    pictures = [load(pixels, None) for pixels in (crop(), crop() // 8, samples()["coffee"][:99])]
    alone = [features.compute(picture) for picture in pictures]
    assert alone[0].shape == features.shape
    np.testing.assert_array_equal(features.compute_many(pictures), alone)
    with ThreadPoolExecutor(3) as pool:
        np.testing.assert_array_equal(list(pool.map(features.compute, pictures)), alone)


def test_threads_share_a_session_and_do_not_take_turns(runtime, monkeypatch):
    together, sessions, run = threading.Barrier(2), set(), runtime.InferenceSession.run

    def meeting(self, *arguments):
        sessions.add(self)
        together.wait(30)
        return run(self, *arguments)

    monkeypatch.setattr(runtime.InferenceSession, "run", meeting)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(session.pooled_tokens, [TINY] * 2, [crop()] * 2))
    assert len(sessions) == 1


def test_it_needs_neither_pytorch_nor_the_network_once_downloaded(runtime):
    weights.load_weights(None)
    code = (
        "import sys; sys.modules.update(torch=None, transformers=None); import numpy, photograde;"
        "photograde.measure(numpy.random.randint(0, 255, (64, 64, 3), 'uint8'), 'deep')"
    )
    subprocess.run(
        [sys.executable, "-c", code], check=True, env=os.environ | {"HF_HUB_OFFLINE": "1"}
    )


def test_a_cached_graph_needs_no_weights(runtime, monkeypatch):
    first = afresh()
    monkeypatch.delattr(session, "load_weights")
    np.testing.assert_array_equal(afresh(), first)


@pytest.mark.parametrize("as_published", [True, False])
def test_the_weights_load_from_a_saved_folder(runtime, peer, tmp_path, monkeypatch, as_published):
    by_name = afresh()
    peer.save_pretrained(tmp_path / "saved", save_original_format=as_published)
    monkeypatch.setenv("PHOTOGRADE_BACKBONE", str(tmp_path / "saved"))
    monkeypatch.setenv("PHOTOGRADE_CACHE", str(tmp_path / "cache"))
    np.testing.assert_array_equal(afresh(), by_name)


def test_a_downloaded_folder_is_taken_and_any_other_refused(runtime, tmp_path, monkeypatch):
    from safetensors.numpy import save_file

    by_name, tensors = afresh(), weights.load_weights(None)
    monkeypatch.setenv("PHOTOGRADE_BACKBONE", os.path.dirname(weights._from_hub()))
    np.testing.assert_array_equal(afresh(), by_name)
    monkeypatch.setenv("PHOTOGRADE_BACKBONE", str(tmp_path))
    with pytest.raises(photograde.PhotogradeError, match="Set PHOTOGRADE_BACKBONE"):
        afresh()
    (tmp_path / "model.safetensors").write_bytes(b"cut short")
    with pytest.raises(photograde.PhotogradeError, match="Cannot load"):
        afresh()
    tensors["embeddings.cls_token"] = tensors["embeddings.cls_token"] + np.float32(1e-3)
    save_file(tensors, tmp_path / "model.safetensors")
    with pytest.raises(photograde.PhotogradeError, match="are not those of"):
        afresh()


def test_a_damaged_cache_is_rebuilt(tmp_path, monkeypatch):
    monkeypatch.setenv("PHOTOGRADE_CACHE", str(tmp_path))
    cached("graph", lambda: b"whole")
    (file,) = (tmp_path / "backbone").iterdir()
    whole = file.read_bytes()
    for damaged in (b"", whole[:-1], whole[:-1] + b"?"):
        file.write_bytes(damaged)
        assert cached("graph", lambda: b"whole") == b"whole"
        assert file.read_bytes() == whole


def test_an_unwritable_cache_is_survived(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("PHOTOGRADE_CACHE", str(tmp_path / "file"))
    assert cached("graph", lambda: b"whole") == b"whole"


def test_writers_at_once_leave_one_whole_graph(tmp_path, monkeypatch):
    monkeypatch.setenv("PHOTOGRADE_CACHE", str(tmp_path))
    together, graph = threading.Barrier(4), os.urandom(1 << 22)

    def build():
        together.wait(30)
        return graph

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(cached, ["graph"] * 4, [build] * 4)) == {graph}
    assert os.listdir(tmp_path / "backbone") == ["graph"]
    assert cached("graph", bytes) == graph


@pytest.mark.parametrize("starts", [True, False])
def test_cuda_gets_a_float_graph_or_leaves_the_work_to_the_processor(runtime, monkeypatch, starts):
    on_processor, real, given = afresh(), runtime.InferenceSession, []

    def pretending(graph, options, providers):
        opened = real(graph, options, ["CPUExecutionProvider"])
        if len(providers) > 1:
            given.append(graph)
            if starts:
                opened.get_providers = lambda: ["CUDAExecutionProvider"]
        return opened

    monkeypatch.setattr(runtime, "InferenceSession", pretending)
    monkeypatch.setattr(runtime, "get_available_providers", lambda: ["CUDAExecutionProvider"])
    monkeypatch.setattr(runtime, "preload_dlls", lambda: None)
    stack = afresh()
    assert [b"DynamicQuantizeMatMul" in graph for graph in given] == [False]
    assert np.array_equal(stack, on_processor) != starts
    assert np.linalg.norm(stack - on_processor) < 0.1 * np.linalg.norm(stack)


def test_without_the_extra_the_error_says_what_to_install(photos, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    assert 'pip install ".[deep]"' in refusal("score", photos, "--model", "deep")
