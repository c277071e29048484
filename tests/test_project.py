"""The package as a whole: its public API, its distributions, its manual and its examples."""

import configparser
import os
import re
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest
import yaml
from manual import PAGES, ROOT, code_blocks, run_script
from public_surface import public_surface

import opensim_synth as oss
from opensim_synth.parallel.cache import Cache
from opensim_synth.parallel.cached_pool import CachedPool
from opensim_synth.parallel.workers import Workers
from opensim_synth.study.check import inspect_study

pytestmark = pytest.mark.usefixtures("warm_workers")

STUDIES = sorted((ROOT / "examples").rglob("*.yaml"))


def python(*arguments, **options):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, encoding="utf-8", **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_importing_loads_nothing_heavy_and_writes_nothing(tmp_path):
    script = "import sys, opensim_synth.cli; print(*sys.modules)"
    loaded = set(python("-c", script, cwd=tmp_path).split())
    assert not loaded & {"opensim", "tensorflow", "keras", "numba", "scipy", "pandas"}
    assert not list(tmp_path.iterdir())


def test_a_type_checker_sees_the_public_names(tmp_path):
    script = [
        "import opensim_synth as oss",
        'imu = oss.read_imu("walk.csv")',
        "imu.nmaes",
        'oss.predict("estimator", imu, intervall=0.9)',
        "oss.no_such_name",
        *(f"reveal_type(oss.{name})" for name in oss.__all__),
    ]
    (tmp_path / "script.py").write_text("\n".join(script), encoding="utf-8")
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", str(tmp_path / "script.py")]
    said = subprocess.run(command, capture_output=True, encoding="utf-8", cwd=ROOT).stdout
    assert re.findall(r"script.py:(\d+): error", said) == ["3", "4", "5"], said
    types = re.findall(r'Revealed type is "(.*)"', said)
    assert len(types) == len(oss.__all__) and all(kind.startswith(("def (", "Overload")) for kind in types)


def test_the_reference_pages_are_those_of_the_docstrings(tmp_path):
    run_script(ROOT / "docs" / "make_reference.py", tmp_path)
    for page in ("api.md", "study-file.md"):
        made, kept = ((folder / page).read_text(encoding="utf-8") for folder in (tmp_path, ROOT / "docs"))
        assert made == kept, "run docs/make_reference.py"


def test_every_released_name_argument_key_and_flag_is_still_there():
    released = (ROOT / "tests" / "fixtures" / "public_surface.txt").read_text(encoding="utf-8").splitlines()
    assert not set(released) - set(public_surface())


def test_conda_environment_and_citation_are_in_step_with_setup_cfg():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    needs = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert needs == ["python" + setup["options"]["python_requires"], "pip", {"pip": [".[all]"]}]
    extras = {name: set(text.split()) for name, text in setup["options.extras_require"].items()}
    assert extras["all"] == set().union(*(extras[name] for name in extras.keys() - {"all", "dev"}))
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == oss.__version__


def test_sdist_and_wheel_hold_everything_and_work_outside_the_checkout(tmp_path):
    source = tmp_path / "source"
    for name in ("opensim_synth", "models", "setups"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.cfg", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    files = {path.relative_to(source).as_posix() for path in source.glob("*/**/*") if path.is_file()}
    python("-m", "build", "--no-isolation", "--outdir", tmp_path, source)
    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as sdist:
        assert files <= {name.partition("/")[2] for name in sdist.getnames()}
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {"opensim_synth/" + name.removeprefix("opensim_synth/") for name in files} <= set(
            wheel.namelist()
        )
        wheel.extractall(tmp_path / "site")
    script = (
        "from opensim_synth import setup_file; from opensim_synth.osim.setups import setup_dependencies; "
        "print(*setup_dependencies(setup_file('scale_plug_in_gait.xml')), sep='\\n')"
    )
    found = python("-c", script, cwd=tmp_path / "site", env=os.environ | {"PYTHONPATH": ""}).splitlines()
    assert len(found) == 2 and all(Path(path).is_relative_to(tmp_path.resolve() / "site") for path in found)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere_and_its_study_keys_exist(page):
    text = page.read_text(encoding="utf-8")
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings}, anchor
    for block in code_blocks(page, "yaml"):
        assert oss.Study(**{"data": {"markers": "{subject}/{trial}.c3d"}} | yaml.safe_load(block))


@pytest.mark.parametrize("path", STUDIES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_an_example_study_passes_the_check(path, data, tmp_path_factory):
    study = oss.load_study(path)
    study = study.model_copy(
        update={"data": study.data.model_copy(update={"folder": data / study.data.folder.name})}
    )
    with Workers(1) as workers:
        pool = CachedPool(Cache(tmp_path_factory.getbasetemp() / "checked"), workers)
        checked = inspect_study(study, pool)[0].checked
    assert len(checked.subjects) >= 5 and not checked.omissions


def test_the_mixer_study_is_the_default_recipe():
    study = oss.load_study(ROOT / "examples" / "geneva_walking" / "mixer.yaml")
    default = oss.Study(data=study.data)
    for group in ("synthesis", "inputs", "preprocessing"):
        assert getattr(study, group).model_dump() == getattr(default, group).model_dump()
    assert [n.model_dump() for n in study.networks] == [n.model_dump() for n in default.networks]


def test_the_example_script_goes_from_genevas_files_to_a_report(data, tmp_path, capsys):
    folder = ROOT / "examples" / "geneva_walking"
    study = yaml.safe_load((folder / "sharifi_renani.yaml").read_text(encoding="utf-8"))
    study["data"]["exclude"] = ["P02", "P07", "P08", "P10", "*/Gait_1*"]
    study |= {"training": {"steps": 30}, "training_sets": ["combined"], "outputs": ["knee"]}
    (tmp_path / "sharifi_renani.yaml").write_text(yaml.safe_dump(study), encoding="utf-8")
    run_script(
        shutil.copy(folder / "run_sharifi_renani.py", tmp_path), data / "geneva-walking", tmp_path / "out"
    )
    assert "knee_flexion" in capsys.readouterr().out
    results = oss.load_results(tmp_path / "out")
    assert [(o.subject, o.reason) for o in results.omissions] == [("P05", "no signal from thigh_l")]
    assert "Grouvel" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
