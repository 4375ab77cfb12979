"""Finds the pretrained weights, on the hub or in a folder, and checks that they are the ones."""

import hashlib
import os
from pathlib import Path

from photograde.errors import PhotogradeError
from photograde.features.backbone.network import Floats

Weights = dict[str, Floats]

NAME = "facebook/dinov2-small"
FOLDER_VARIABLE = "PHOTOGRADE_BACKBONE"
# Of the tensors and not of their file, whose bytes change when it is saved again.
CHECKSUM = "0d3dec5a8e444bf1a47241916070bd22b390c053147be570510d9fe5f36f21e5"
_REVISION = "ed25f3a31f01632728cabb09d1542f84ab7b0056"
_FILE = "model.safetensors"
# transformers can save the attention's tensors under either name.
_PUBLISHED_NAMES = {
    "q_proj": "attention.query",
    "k_proj": "attention.key",
    "v_proj": "attention.value",
    "o_proj": "output.dense",
}


def load_weights(folder: str | None) -> Weights:
    """From the hub, unless a folder is given."""
    from safetensors.numpy import load_file

    try:
        tensors = load_file(Path(folder).expanduser() / _FILE if folder else _from_hub())
    except Exception as error:  # The hub, the file and its format each have their own.
        reason = (str(error) or type(error).__name__).splitlines()[0].rstrip(".")
        cure = "Set" if folder else "Connect to Hugging Face once, or set"
        raise PhotogradeError(
            f"Cannot load the backbone {folder or NAME}: {reason}. {cure} {FOLDER_VARIABLE} to a "
            f"folder that holds the {_FILE} of {NAME}."
        ) from None
    weights = {_published(name): tensor for name, tensor in tensors.items()}
    if checksum(weights) != CHECKSUM:
        raise PhotogradeError(
            f"The weights in {folder or 'the Hugging Face cache'} are not those of {NAME}: they "
            "are damaged, converted, fine-tuned or another network's, and would give wrong scores. "
            f"Download {NAME} again, and set {FOLDER_VARIABLE} to its folder."
        )
    return weights


def checksum(weights: Weights) -> str:
    digest = hashlib.sha256()
    for name, tensor in sorted(weights.items()):
        digest.update(f"{name} {tensor.dtype} {tensor.shape}".encode())
        digest.update(tensor.tobytes())
    return digest.hexdigest()


def _from_hub() -> str:
    os.environ.setdefault("HF_HUB_DISABLE_TELEMETRY", "1")
    from huggingface_hub import hf_hub_download

    try:
        # Once it is downloaded, no run needs the network.
        return str(hf_hub_download(NAME, _FILE, revision=_REVISION, local_files_only=True))
    except OSError:
        return str(hf_hub_download(NAME, _FILE, revision=_REVISION))


def _published(name: str) -> str:
    return ".".join(_PUBLISHED_NAMES.get(part, part) for part in name.split("."))
