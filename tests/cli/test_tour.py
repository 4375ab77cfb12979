"""Each command once, on a few small photos. Never marked slow: it gives the quick set its reach."""

from tests.support.commands import call, call_json, refusal
from tests.support.photos import crop, encode, photo_bytes, read_table, write_files


def test_from_a_folder_to_a_cut_a_page_and_an_audit(tmp_path):
    pixels = crop(4, 260)
    files = photo_bytes(2) | {"a.jpg": encode(pixels, quality=95), "b.jpg": encode(pixels)}
    source, store = write_files(tmp_path / "photos", files), tmp_path / "store"
    call("score", source, "--store", store, "--out", table := tmp_path / "scores.csv")
    assert [row["status"] for row in read_table(table).values()] == ["ok"] * 4
    assert call_json("curate", source, "--store", store, "--dedupe")["kept"] == 3
    call("report", source, "--store", store, "--out", page := tmp_path / "report.html")
    assert "a.jpg" in page.read_text(encoding="utf-8")
    rule = '[[rules]]\nmeasure = "share_unreadable"\nmax = 0.1\n'
    (config := tmp_path / "audit.toml").write_text(f'source = "photos"\n{rule}')
    assert call_json("audit", config)["passed"]


def test_a_store_is_filled_and_kept(photos, tmp_path):
    store = tmp_path / "store"
    assert call_json("extract", photos, "--store", store, "--features", "piqe")["extracted"] == 6
    call("store", "compact", store)
    assert "6 ok" in call("store", "info", store).stdout
    assert call_json("store", "verify", store)["damage"] == []


def test_a_model_is_trained_and_evaluated(labels, tmp_path):
    call("train", labels, "--features", "piqe", "--out", model := tmp_path / "own.npz")
    assert call_json("evaluate", labels, "--model", model)["results"][0]["srocc"] > 0.5


def test_one_photo_is_inspected_and_denoised(photos, tmp_path):
    assert "higher is better" in call("inspect", photos / "p000.jpg").stdout
    assert "Wrote" in call("denoise", photos / "p000.jpg", tmp_path / "clean.png").stdout


def test_models_are_listed_and_not_made_from_nothing(tmp_path):
    assert "brisque" in call("models").stdout
    missing, out = tmp_path / "missing", ("--out", tmp_path / "model.npz")
    assert "not exist" in refusal("models", "import", missing, tmp_path / "absent", *out)
    assert "not exist" in refusal("models", "fit-niqe", missing, *out)
