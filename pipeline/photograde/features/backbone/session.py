"""Runs a network on ONNX Runtime: one session in a process, shared by all of its threads."""

import logging
import os
import threading
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from typing import Any

from photograde.errors import PhotogradeError, install_hint
from photograde.features.backbone.cache import cached
from photograde.features.backbone.inputs import inputs_of
from photograde.features.backbone.network import Backbone, Floats
from photograde.features.backbone.weights import CHECKSUM, FOLDER_VARIABLE, load_weights
from photograde.images.picture import Pixels

GRAPH_FORMAT = 1
_PACKAGES = ("onnxruntime", "onnx", "safetensors", "huggingface_hub")
_CPU, _CUDA = "CPUExecutionProvider", "CUDAExecutionProvider"
# Held only to find the session, so that threads that start together build it once.
_opening = threading.Lock()

log = logging.getLogger("photograde")


def pooled_tokens(network: Backbone, pixels: Pixels) -> Floats:
    """One photo to a run: quantisation takes its scale from the whole input."""
    if not all(map(find_spec, _PACKAGES)):
        raise PhotogradeError(f"The deep features need ONNX Runtime. {install_hint('deep')}")
    with _opening:
        session = open_session(network, os.environ.get(FOLDER_VARIABLE) or None)
    stack: Floats = session.run(None, inputs_of(pixels, network.patches_a_side))[0]
    return stack


@cache
def open_session(network: Backbone, folder: str | None) -> Any:
    # The runtime reads this as it loads. The call is for a process that had loaded it already.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    # Each caller's thread does its own photo, and Dask has one for every core.
    options.intra_op_num_threads = 1
    if _CUDA in onnxruntime.get_available_providers():
        # CUDA has no kernel for dynamic quantisation, and would hand each product to the CPU.
        graph = _graph(network, folder, integers=False)
        # Being offered says nothing of the driver, the libraries or the card.
        with suppress(Exception):
            onnxruntime.preload_dlls()
            providers = [(_CUDA, {"use_tf32": "0"}), _CPU]
            session = onnxruntime.InferenceSession(graph, options, providers)
            if _CUDA in session.get_providers():
                return session
        log.warning("CUDA did not start, so the deep features are computed on the processor.")
    graph = _graph(network, folder, integers=network.quantised)
    return onnxruntime.InferenceSession(graph, options, [_CPU])


def _graph(network: Backbone, folder: str | None, *, integers: bool) -> bytes:
    # A wrong folder is refused even where the graph is cached, so that all workers say the same.
    given = load_weights(folder) if folder else None

    def build() -> bytes:
        from photograde.features.backbone.graph import build_graph

        return build_graph(given or load_weights(None), network, integers=integers)

    precision = "int8" if integers else "rounded" if network.quantised else "float32"
    layers = f"{network.layers[0]}to{network.layers[-1]}{'trimmed' if network.trimmed else ''}"
    return cached(f"{CHECKSUM[:12]}-{layers}-{precision}-{GRAPH_FORMAT}.graph", build)
