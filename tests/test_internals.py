"""What is imported is declared, and what we use of a library's insides is still there."""

import inspect
import io
import re
import sys
import tarfile
import tomllib
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from pkgutil import resolve_name

import pytest
from packaging.requirements import Requirement
from PIL import Image

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
_IMPORT = r"^ *(?:from (\w+)[\w.]* import |import (\w+)[\w.]*(?: as \w+)?(?:  #.*)?$)"
FOR_DEVELOPERS = {"test", "lint", "ci", "docs", "fuzz", "benchmark", "training"}
DISTRIBUTIONS = {
    "PIL": "pillow",
    "azure": "azure-storage-blob",
    "skimage": "scikit-image",
    "sklearn": "scikit-learn",
    "yaml": "pyyaml",
}


def has(module, *names):
    """Checks for each name, and for the first parameters of one written as `name(a, b)`."""

    def check(name):
        path, *expected = re.findall(r"[\w.]+", name)
        found = resolve_name(f"{module}:{path}")
        if expected:
            own = [each for each in inspect.signature(found).parameters if each != "self"]
            assert own[: len(expected)] == expected

    return {
        name.partition("(")[0].rpartition(".")[2]: lambda name=name: check(name) for name in names
    }


def dispatcher():
    assert resolve_name("numba.core.cpu:CPUTargetOptions")._nrt
    compiled = resolve_name("numba:njit")(lambda: 0)
    assert isinstance(compiled._cache, resolve_name("numba.core.caching:NullCache"))
    assert compiled.targetctx.codegen().magic_tuple()


def opened(format_):
    Image.new("L", (8, 8), 7).save(file := io.BytesIO(), format_)
    return Image.open(file), file.getvalue()


def jpeg_decoder():
    image, decoder = Image.new("L", (4, 4)), Image._getdecoder("L", "jpeg", ("L", ""), (2, 0))
    decoder.setimage(image.im, (0, 0, 4, 4))
    assert decoder.decode(opened("JPEG")[1]) == (-1, 0)
    assert (decoder.pulls_fd, callable(decoder.setfd), image.getpixel((3, 3))) == (0, True, 7)
    decoder.cleanup()


def tiles():
    file, _ = opened("PNG")
    assert file.tile[0]._fields[1:] == ("extents", "offset", "args")
    assert (file.decoderconfig, callable(file.load_prepare)) == ((), True)


def kept_exif():
    file, _ = opened("JPEG")
    assert file.getexif() is file._exif


def webp_decoder():
    decoder = resolve_name("PIL._webp:WebPAnimDecoder")(opened("WEBP")[1])
    size, *_, mode = decoder.get_info()
    assert (size, mode, len(decoder.get_next()[0])) == ((8, 8), "RGBX", 256)


def azure_retries():
    client = resolve_name("azure.storage.blob.aio:BlobServiceClient")("http://127.0.0.1/account")
    assert client._config.retry_policy.total_retries > 0


def assigns(owner, name):
    """For an attribute of something that is costly to make."""

    def check():
        assert re.search(rf"self\.{name}\b[^=\n]* = ", inspect.getsource(resolve_name(owner)))

    return {name: check}


def tar_positions():
    with tarfile.open(fileobj=io.BytesIO(tarfile.TarInfo("a").tobuf() + bytes(1024))) as archive:
        assert (archive.offset, len(archive.members)) == (512, 1)


# By library, and then by a word that our code uses it by.
INTERNALS = {
    "numba": has(
        "numba.core",
        "caching.NullCache.load_overload(sig, target_context)",
        "caching.NullCache.save_overload(sig, cres)",
        "cgutils.add_global_variable(module, ty, name)",
        "cgutils.get_or_insert_function(module, fnty, name)",
        "cgutils.unpack_tuple(builder, tup)",
        "compiler.CompileResult._rebuild(target_context)",
        "compiler.CompileResult._reduce",
        "compiler_lock.global_compiler_lock",
        "config.BOUNDSCHECK",
        "config.CACHE_DIR",
        "serialize.dumps",
    )
    | has("numba.core.runtime.nrt", "rtsys.initialize")
    | has("numba.core.callconv", "CPUCallConv.return_user_exc(builder, exc, exc_args)")
    | {"_cache": dispatcher},
    "llvmlite": has("llvmlite.ir", "MDValue(parent, values, name)", "PointerType"),
    "pillow": has("PIL.JpegImagePlugin", "JpegImageFile._getmp")
    | {"_avif": lambda: resolve_name("PIL._avif:AvifDecoder")}
    | {"_getdecoder": jpeg_decoder, "decoderconfig": tiles, "_exif": kept_exif}
    | {"WebPAnimDecoder": webp_decoder},
    "fsspec": has(
        "fsspec", "AbstractFileSystem._strip_protocol", "AbstractFileSystem._get_kwargs_from_urls"
    ),
    "s3fs": has("s3fs", "S3FileSystem.split_path(path)", "S3FileSystem.call_s3")
    | assigns("s3fs:S3FileSystem", "req_kw"),
    "gcsfs": has(
        "gcsfs.core",
        "GCSFileSystem._request(method, path, args, headers, json, data, cache_type, cache_source)",
        "GCSFileSystem._format_path(path, args)",
        "GCSFileSystem._get_params(kwargs)",
        "GCSFileSystem._get_headers(headers)",
        "GCSFileSystem._set_session",
    ),
    "adlfs": has("adlfs", "AzureBlobFileSystem.split_path(path)", "AzureBlobFileSystem.do_connect")
    | assigns("adlfs:AzureBlobFileSystem", "service_client"),
    "azure-storage-blob": {"retry_policy": azure_retries},
    "dask": has("dask.system", "CPU_COUNT"),
    "distributed": has("distributed", "client.ClosedClientError", "comm.core.CommClosedError")
    | assigns("distributed:Client", "_loop_runner")
    | assigns("distributed:Worker", "memory_manager"),
    "typer": has("typer.core", "TyperCommand.get_params(ctx)", "TyperCommand.allow_extra_args"),
    "tarfile": {"offset_data": tar_positions},
}


@cache
def sources(*folders):
    files = (file for folder in folders for file in sorted((ROOT / folder).rglob("*.py")))
    return {file.relative_to(ROOT).as_posix(): file.read_text(encoding="utf-8") for file in files}


def requirements(extras):
    lines = [*PROJECT["dependencies"], *(line for name in extras for line in EXTRAS[name])]
    return list(map(Requirement, lines))


@pytest.mark.parametrize(
    ("library", "word"), [(library, word) for library, own in INTERNALS.items() for word in own]
)
def test_an_internal_is_where_we_look_for_it(library, word):
    try:
        installed = sys.version if library in sys.stdlib_module_names else version(library)
    except PackageNotFoundError:
        pytest.importorskip(library)
        raise
    users = [name for name, text in sources("pipeline").items() if re.search(rf"\b{word}\b", text)]
    assert users, f"We no longer use {library}'s {word}. Take it out of INTERNALS."
    try:
        INTERNALS[library][word]()
    except Exception as error:
        pytest.fail(f"{library} {installed} has changed {word} ({error!r}). Adapt {users}.")


@pytest.mark.parametrize("library", sorted(INTERNALS.keys() - sys.stdlib_module_names))
def test_a_library_whose_internals_we_use_has_an_upper_bound(library):
    own = [each for each in requirements(EXTRAS) if each.name == library and not each.marker]
    assert any(limit.operator == "<" for each in own for limit in each.specifier)


def imported(text):
    return {"".join(each) for each in re.findall(_IMPORT, text, re.MULTILINE)}


@pytest.mark.parametrize(
    ("folders", "extras"),
    [(("pipeline", "flows"), EXTRAS.keys() - FOR_DEVELOPERS), (("training", "deploy"), EXTRAS)],
)
def test_all_that_is_imported_is_declared(folders, extras):
    declared = {each.name for each in requirements(extras)}
    known = {*sys.stdlib_module_names, "photograde", "photograde_flows", "training"}
    undeclared = {
        module: file
        for file, text in sources(*folders).items()
        for module in imported(text) - known
        if DISTRIBUTIONS.get(module, module.replace("_", "-")) not in declared
    }
    assert not undeclared, "Declare these in pyproject.toml, and pin them in constraints.txt."
