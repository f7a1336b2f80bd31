"""Set up `.venv` in this checkout if need be, then do one thing in it.

python scripts/dev.py run [ARGUMENTS]     casingmc run; the shipped lifecycle case by default
python scripts/dev.py test [ARGUMENTS]    pytest
python scripts/dev.py lint                ruff, mypy and import-linter
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")


def call(program: str, *arguments: str, folder: Path | None = ROOT) -> None:
    if status := subprocess.call([PROGRAMS / program, *arguments], cwd=folder):
        sys.exit(status)


def set_up(target: str) -> None:
    """Install the package, unless it was installed with these extras from this pyproject.toml."""
    stamp = ENVIRONMENT / f"installed{target}.toml"
    wanted = (ROOT / "pyproject.toml").read_bytes()
    if stamp.exists() and stamp.read_bytes() == wanted:
        return
    print(f"Setting up {ENVIRONMENT}; this takes a minute or two, once.", file=sys.stderr)
    if not PROGRAMS.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    call("python", "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-e", target)
    stamp.write_bytes(wanted)


def main(task: str = "", *arguments: str) -> None:
    if task not in ("run", "test", "lint"):
        sys.exit(__doc__)
    if sys.version_info < (3, 11):  # noqa: UP036 (this script may be started by any Python)
        sys.exit("casingmc needs Python 3.11 or newer")
    set_up("." if task == "run" else ".[test]")
    if task == "run":
        call("casingmc", "run", *(arguments or ["lifecycle"]), folder=None)
    elif task == "test":
        call(
            "pytest",
            *(arguments or ["-q", "-n", "auto", "--maxprocesses", "4", "--dist", "loadfile"]),
        )
    else:
        call("ruff", "check", ".")
        call("ruff", "format", "--check", ".")
        call("mypy")
        call("lint-imports")


if __name__ == "__main__":
    main(*sys.argv[1:])
