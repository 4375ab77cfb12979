"""The API, the commands, the audit's config and the flows take one set of options."""

import dataclasses
import inspect
import shlex
import subprocess
import sys

import pytest
import typer

import photograde
from photograde import PhotogradeError
from photograde.amounts import parse_amount
from photograde.audit.config import Config, read_config
from photograde.cli import app
from photograde.options.calls import ReportOptions
from photograde.options.declaration import option_for
from photograde.options.shared import Reading
from photograde.report.command import curate_command
from tests.support.commands import call, call_json, refusal
from tests.support.photos import photo_bytes, tar_of, write_files

READING = {each.name: each.default for each in dataclasses.fields(Reading)}
RUNNING = dict.fromkeys(("workers", "scheduler", "client", "storage_options")) | {"progress": False}
READERS = ("extract", "score_source", "load_scores", "load_features", "curate", "write_report")
FUNCTION_OF = {
    "score": "score_source",
    "extract": "extract",
    "curate": "curate",
    "report": "write_report",
    "train": "train",
    "evaluate": "evaluate",
    "audit": "run_audit",
}
QUICK = {"model": "piqe"}


def commands(command=None, words=()):
    command = command or typer.main.get_command(app)
    found = {" ".join(words): command}
    for name, child in getattr(command, "commands", {}).items():
        found |= commands(child, (*words, name))
    return found


def defaults(function):
    return {name: each.default for name, each in inspect.signature(function).parameters.items()}


@pytest.mark.parametrize("name", READERS)
def test_every_function_that_reads_a_source_takes_them_all(name):
    assert defaults(getattr(photograde, name)).items() >= (READING | RUNNING).items()


@pytest.mark.parametrize(
    "name", ["score", "extract", "curate", "report", "audit", "evaluate", "models fit-niqe"]
)
def test_every_command_that_reads_a_source_takes_them_all(name):
    spellings = {spelling for each in commands()[name].params for spelling in each.opts}
    assert spellings >= set(map(option_for, READING))


@pytest.mark.parametrize("name", FUNCTION_OF)
def test_a_command_has_the_options_of_its_function(name):
    keywords = defaults(getattr(photograde, FUNCTION_OF[name])).keys() - {"client", "progress"}
    offered = {each.name for each in commands()[name].params} - {"as_json"}
    # These two commands each stand for a second function as well.
    more = {"audit": {"init", "store", "quiet", *READING}, "evaluate": set(READING)}
    assert offered == keywords | more.get(name, set())


def test_an_audits_config_takes_them_all():
    config = Config(source="photos", rules=[{"measure": "drift"}])
    assert config.reading.given == {}


@pytest.mark.slow
def test_no_help_shows_a_bool():
    for name in commands():
        shown = call(*name.split(), "--help").stdout
        assert "--help" in shown
        assert "bool" not in shown.lower(), name


@pytest.mark.parametrize(
    ("given", "amount"), [("10%", 0.1), (" 2.5 % ", 0.025), ("0.1", 0.1), ("500", 500), (1, 1)]
)
def test_amounts(given, amount):
    assert parse_amount("--sample", given) == amount


@pytest.mark.slow
@pytest.mark.parametrize("given", ["100%", "-1", 1.5, "ten", "", "nan", "inf", True, [1]])
@pytest.mark.parametrize("keyword", ["drop_worst", "keep_best", "sample", "max_unavailable"])
def test_a_wrong_amount_is_refused_by_name(keyword, given):
    with pytest.raises(PhotogradeError, match=option_for(keyword)):
        photograde.curate("nowhere", **{keyword: given})


@pytest.fixture
def corpus(tmp_path):
    """Two folders of 7 and 3 photos, and a shard of 2."""
    files = {
        f"{'ab'[n >= 7]}/{name}": data for n, (name, data) in enumerate(photo_bytes(10).items())
    }
    return write_files(tmp_path / "corpus", files | {"c.tar": tar_of(photo_bytes(2, 10))})


@pytest.mark.slow
def test_shares_in_a_cut(corpus):
    def kept(**rules):
        return photograde.curate(corpus, exclude="*.tar", **QUICK, **rules).kept

    assert kept(drop_worst="10%") == 9
    assert kept(keep_best="30%", drop_worst="50%") == 3
    assert kept(keep_best="10%", per_folder=True) == 2
    assert call_json("curate", corpus, "--model", "piqe", "--keep-best", "25%")["kept"] == 3


@pytest.mark.slow
def test_a_selection_chooses_the_same_rows_from_the_store_as_from_the_source(corpus):
    def paths(source=corpus, **keywords):
        return photograde.load_scores(source, **QUICK, **keywords)["path"].tolist()

    every = paths()
    (corpus / every[0]).unlink()
    assert paths() == every[1:]
    for chosen in ({"include": "b"}, {"exclude": "*.jpg"}, {"sample": 4}, {"sample": "50%"}):
        stored = paths(refresh=False, seed=3, **chosen)
        assert 0 < len(stored) < len(every) - 1
        assert stored == paths(seed=3, **chosen)
    assert paths(corpus / "*.tar", refresh=False) == every[-2:]
    assert len(photograde.load_features(corpus, "piqe", include="b", refresh=False).image) == 3
    with pytest.raises(PhotogradeError, match="is chosen"):
        paths(include="d", refresh=False)


@pytest.mark.slow
def test_lazy_tables_of_two_selections_stay_apart(corpus):
    a, b = (photograde.load_scores(corpus, dask=True, include=each, **QUICK) for each in "ab")
    assert (len(a), len(b)) == (7, 3)


@pytest.mark.slow
def test_a_reports_command_cuts_the_photos_that_it_showed(corpus):
    reading = {"include": ["a", "b"], "exclude": "p00[01].jpg", "sample": 5, "max_pixels": 9}
    options = ReportOptions(corpus, "r.html", model="piqe", seed=2, **reading)
    _, *words = shlex.split(curate_command(options, "").text)
    assert call_json(*words)["statuses"] == {"too_large": 5}


@pytest.mark.slow
def test_init_writes_its_options_into_the_config(corpus, tmp_path):
    config = tmp_path / "audit.toml"
    chosen = ("--include", "b", "--sample", "2", "--max-unavailable", "5%", "--max-bytes", "99999")
    assert call_json("audit", config, "--init", corpus, *chosen)["listed"] == 2
    written = read_config(config).config.reading.given
    assert written == {"include": ["b"], "sample": 2, "max_unavailable": 0.05, "max_bytes": 99999}
    assert call_json("audit", config)["listed"] == 2
    assert "Set `include` in the config" in refusal("audit", config, "--include", "a")


@pytest.mark.slow
def test_labels_take_limits_but_no_selection(labels):
    assert "too_large" in refusal("evaluate", labels, "--model", "piqe", "--max-pixels", "9")
    assert "goes with a folder" in refusal("evaluate", labels, "--model", "piqe", "--sample", "9")


def test_a_config_has_the_digest_that_released_history_holds(tmp_path):
    settings = 'source="p"\nstore="s"\ninclude="a"\nsample="10%"\nseed=3\nmax_unavailable=2\n'
    settings += 'max_bytes=99\nmax_pixels=77\nrules=[{measure="drift"}]'
    (tmp_path / "a.toml").write_text(settings)
    assert read_config(tmp_path / "a.toml").digest == "203956d4c1c71bb1"


@pytest.mark.slow
def test_a_wrong_keyword_is_refused_in_the_functions_name():
    with pytest.raises(TypeError, match=r"curate\(\) got an unexpected keyword argument 'wrst'"):
        photograde.curate("photos", wrst=1)


@pytest.mark.slow
def test_a_type_checker_sees_the_keywords():
    pytest.importorskip("mypy")
    calls = "import photograde\nphotograde.curate('a', dedupe=True, seed='x', wrst=1).kept\n"
    # In a process of its own, since it raises the limit on recursion.
    mypy = [sys.executable, "-m", "mypy", "--config-file=", "--follow-imports=silent", "-c", calls]
    said = subprocess.run(mypy, capture_output=True, text=True, check=False).stdout
    assert 'Unexpected keyword argument "wrst"' in said
    assert 'Argument "seed"' in said
    assert "Found 2 errors" in said
