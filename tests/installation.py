"""Install the package as users do, and run the README's example outside the checkout.

``python -m tests.installation sdist wheel git``, or ``make install-check``. The wheel is
built from the sdist, so it also shows that the sdist is whole. No extra is installed. The
example runs on its pandas table, and again on a polars frame, without pyarrow.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
CHECKS = """
import sys
from pathlib import Path
import sksurvpen
from sksurvpen import datasets

home = Path(sksurvpen.__file__).parent
assert home.is_relative_to(sys.prefix), home
assert (home / "py.typed").exists()
stubs = {f"{p.parent.name}/{p.stem}" for p in home.glob("_kernels/*/*.pyi")}
assert stubs and stubs == set(sys.argv[1:]), stubs
for name in datasets.__all__:
    if name.startswith("load_"):
        assert getattr(datasets, name)().DESCR
try:
    from sksurvpen.plotting import plot_path
    plot_path(None)
except ImportError as error:
    assert "matplotlib" in str(error) and "[plot]" in str(error), error
else:
    raise AssertionError("matplotlib should not have been installed")
"""
TABLE_LINE = re.compile(r"^visits = load_pbcseq\(\)\.panel.*\n", re.MULTILINE)
# By way of lists, as polars needs pyarrow to convert a pandas table.
TO_POLARS = """\
import importlib.util, polars
assert not importlib.util.find_spec("pyarrow"), "pyarrow should not have been installed"
visits = polars.DataFrame(visits.to_dict("list")).fill_nan(None)
"""


def readme_examples():
    """Return the README's example as it stands, and with its table in polars."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    example = re.search(r"```python\n(.*?)```", readme, re.DOTALL)[1]
    with_polars, count = TABLE_LINE.subn(lambda line: line[0] + TO_POLARS, example)
    assert count == 1, f"The README's example needs one line like {TABLE_LINE.pattern}"
    return example, with_polars


def run(*command, cwd):
    subprocess.run(list(map(str, command)), check=True, cwd=cwd)


def check(source, folder):
    run(sys.executable, "-m", "venv", "env", cwd=folder)
    python = folder / "env" / "bin" / "python"
    install = (python, "-m", "pip", "install", "--quiet")
    if source == "git":
        requirement = f"git+{ROOT.as_uri()}"
    else:
        run(*install, "build", cwd=folder)
        only = ["--sdist"] if source == "sdist" else []
        run(python, "-m", "build", "--quiet", *only, "--outdir", "dist", ROOT, cwd=folder)
        (requirement,) = folder.glob("dist/*.tar.gz" if only else "dist/*.whl")
    run(*install, requirement, cwd=folder)

    sources = ROOT.glob("sksurvpen/_kernels/*/*.pyx")
    kernels = [f"{path.parent.name}/{path.stem}" for path in sources]
    run(python, "-I", "-c", CHECKS, *kernels, cwd=folder)

    with_pandas, with_polars = readme_examples()
    strictly = (python, "-I", "-W", "error", "-c")
    run(*strictly, with_pandas, cwd=folder)
    run(*install, "polars", cwd=folder)
    run(*strictly, with_polars, cwd=folder)
    print(f"Installed from {source}: the example runs, with pandas and with polars.")


if __name__ == "__main__":
    for source in sys.argv[1:]:
        if source not in ("sdist", "wheel", "git"):
            sys.exit(f"Unknown source {source!r}: choose among sdist, wheel and git.")
        with tempfile.TemporaryDirectory() as name:
            check(source, Path(name))
