import json
import os

import numpy as np
import pytest
import typer
from PIL import Image
from skimage.metrics import structural_similarity
from skimage.restoration import denoise_nl_means
from typer.testing import CliRunner

from photograde.cli.denoise import denoise
from photograde.images import damage
from photograde.images.samples import sample_photos
from photograde.models.library import bundled_names
from photograde.single.denoiser import non_local_means, predict_strength
from training.ms_ssim import ms_ssim, similarity_maps

# None of these is trained on.
PHOTOS = sample_photos()
CLEAN = PHOTOS["astronaut"][40:220, 120:360]


def grey(pixels):
    return np.asarray(Image.fromarray(pixels).convert("L"))


def run(*arguments, exit_code=0):
    app = typer.Typer()
    app.command()(denoise)
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == exit_code, result.output
    return result


@pytest.fixture
def noisy(tmp_path):
    Image.fromarray(damage.noise(CLEAN, 20)).save(tmp_path / "noisy.png")
    return tmp_path / "noisy.png"


@pytest.mark.slow
@pytest.mark.parametrize("convert", [np.asarray, grey])
def test_blind_denoising_beats_the_true_noise_level(convert):
    gains = []
    for seed, photo in enumerate(PHOTOS.values()):
        clean = convert(photo[100:292, 150:342])
        for sigma in (10, 35):
            noisy = damage.noise(clean, sigma, seed)
            blind = non_local_means(noisy, predict_strength(noisy))
            gains.append(ms_ssim(clean, blind) - ms_ssim(clean, non_local_means(noisy, sigma)))
    assert np.mean(gains) > 0


@pytest.mark.slow
@pytest.mark.parametrize("name", PHOTOS)
def test_a_clean_photo_is_left_nearly_untouched(name):
    photo = PHOTOS[name]
    result = non_local_means(photo, predict_strength(photo))
    assert np.abs(result.astype(int) - photo).mean() < 1


@pytest.mark.slow
def test_tiles_give_what_scikit_image_documents_for_a_known_sigma():
    pixels = damage.noise(grey(np.tile(CLEAN, (3, 3, 1)))[:530, :513], 15)
    whole = denoise_nl_means(pixels.astype(float), 5, 6, 0.8 * 15, sigma=15, preserve_range=True)
    assert np.abs(non_local_means(pixels, 15) - whole).max() < 0.51


def test_ms_ssim_is_built_on_ssim_and_falls_with_noise():
    x, y = (grey(each).astype(float) for each in (CLEAN, damage.noise(CLEAN, 20)))
    expected = structural_similarity(
        x, y, gaussian_weights=True, use_sample_covariance=False, data_range=255
    )
    assert np.multiply(*similarity_maps(x, y)).mean() == pytest.approx(expected)
    same, slight, heavy = (ms_ssim(CLEAN, damage.noise(CLEAN, sigma)) for sigma in (0, 5, 40))
    assert same == pytest.approx(1)
    assert same > slight > heavy


@pytest.mark.slow
@pytest.mark.parametrize(
    ("extension", "kind"),
    [("png", "PNG"), ("JPG", "JPEG"), ("webp", "WEBP"), ("tif", "TIFF"), ("avif", "AVIF")],
)
def test_the_format_follows_the_extension_and_the_source_is_kept(noisy, extension, kind):
    before, out = noisy.read_bytes(), noisy.parent / "new" / f"out.{extension}"
    result = json.loads(run(noisy, out, "--json").stdout)
    assert (result["width"], result["height"]) == (240, 180)
    assert 10 < result["strength"] < 25
    with Image.open(out) as image:
        assert image.format == kind
        assert ms_ssim(CLEAN, np.asarray(image)) > ms_ssim(CLEAN, damage.noise(CLEAN, 20))
    assert noisy.read_bytes() == before
    assert os.listdir(out.parent) == [out.name]


def test_a_small_sideways_grey_photo_comes_out_upright_and_grey(tmp_path):
    upright = grey(CLEAN)[:64, :96]
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(np.rot90(damage.noise(upright, 15))).save(tmp_path / "in.png", exif=exif)
    assert "Denoised" in run(tmp_path / "in.png", tmp_path / "out.png").stdout
    with Image.open(tmp_path / "out.png") as image:
        assert (image.mode, image.size, dict(image.getexif())) == ("L", (96, 64), {})
        assert np.abs(np.asarray(image, int) - upright).mean() < 8


@pytest.mark.parametrize("link", [None, os.link, os.symlink])
def test_out_may_not_be_in_under_any_name(noisy, link):
    before, out = noisy.read_bytes(), noisy
    if link:
        link(noisy, out := noisy.with_name("alias.png"))
    assert "another name" in run(noisy, out, exit_code=2).stderr
    assert noisy.read_bytes() == before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "out", "words"),
    [
        ("missing.png", "out.png", "Check the path"),
        ("text.png", "out.png", "Give a whole photo"),
        ("cut.png", "out.png", "truncated"),
        ("tiny.png", "out.png", "larger photo"),
        ("flat.png", "out.png", "no noise"),
        ("folder", "out.png", "is a folder. Give one photo"),
        ("noisy.png", "out.txt", ".png, .jpg"),
        ("noisy.png", "folder", "is a folder"),
        ("noisy.png", "text.png/out.png", "Cannot write"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(tmp_path, noisy, source, out, words):
    (tmp_path / "text.png").write_text("not a photo")
    (tmp_path / "cut.png").write_bytes(noisy.read_bytes()[:5000])
    (tmp_path / "folder").mkdir()
    Image.fromarray(CLEAN[:8, :8]).save(tmp_path / "tiny.png")
    Image.new("L", (64, 64)).save(tmp_path / "flat.png")
    before = set(tmp_path.rglob("*"))
    assert words in run(tmp_path / source, tmp_path / out, exit_code=2).stderr
    assert set(tmp_path.rglob("*")) == before


def test_the_strength_model_is_not_offered_as_a_quality_model():
    assert not any("strength" in name for name in bundled_names())
