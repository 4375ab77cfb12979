"""What a name says about a file. It decides whether to read the file, never how to decode it."""

from enum import Enum, auto

from photograde.images.formats.signatures import RAW_EXTENSIONS, UNSIGNED_EXTENSIONS


class Kind(Enum):
    IMAGE = auto()
    OTHER = auto()
    # The first bytes must tell.
    UNKNOWN = auto()


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_IMAGE_EXTENSIONS = _words(
    "jpg jpeg jpe jfif jif pjpeg mpo png apng webp tif tiff bmp dib gif avif jp2 j2k j2c jpf jpx "
    "jpc heic heif hif"
)
# Read too, so that they are counted as unsupported.
_UNSUPPORTED_EXTENSIONS = (
    RAW_EXTENSIONS | UNSIGNED_EXTENSIONS | _words("psd psb eps jxl jxr ico exr xcf ppm pgm pbm pnm")
)
_OTHER_EXTENSIONS = _words(
    "xmp json jsonl ndjson xml txt csv tsv parquet md html htm css js yaml yml toml ini log aae "
    "pp3 dop thm lrv db sqlite pdf doc docx xls xlsx ppt pptx zip tar gz tgz bz2 xz zst 7z rar mp4 "
    "mov m4v avi mkv webm mts wmv 3gp mp3 wav m4a flac ogg py pyc ipynb sh npy npz pt pkl md5 "
    "sha256 crc lock prom cls"
)
_LITTER_NAMES = _words(".ds_store .gitignore .gitkeep .gitattributes .nomedia _success")
_LITTER_FOLDERS = _words(".git __macosx @eadir .appledouble .ipynb_checkpoints")


def is_litter(path: str) -> bool:
    """What systems and tools leave lying about."""
    *folders, name = path.lower().split("/")
    is_placeholder = not name or name.endswith("_$folder$")
    if is_placeholder or name in _LITTER_NAMES or name.startswith(("._", ".photograde-")):
        return True
    return not _LITTER_FOLDERS.isdisjoint(folders)


def kind_of(path: str) -> Kind:
    if is_litter(path):
        return Kind.OTHER
    _, dot, extension = path.rpartition("/")[2].lower().rpartition(".")
    if dot and (extension in _IMAGE_EXTENSIONS or extension in _UNSUPPORTED_EXTENSIONS):
        return Kind.IMAGE
    return Kind.OTHER if dot and extension in _OTHER_EXTENSIONS else Kind.UNKNOWN
