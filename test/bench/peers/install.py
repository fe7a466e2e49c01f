"""Installs each peer into a virtual environment of its own."""

import subprocess
import sys
import venv
from importlib.metadata import distributions
from pathlib import Path

FOLDER = Path(".tools/peers").resolve()


class Environment:
    def __init__(self, name):
        self.requirements = Path(__file__).parent / "requirements" / f"{name}.txt"
        self.folder = FOLDER / "venvs" / name
        self.python = self.folder / "bin" / "python"

    def install(self):
        stamp, pins = self.folder / "installed.txt", self.requirements.read_text()
        if stamp.exists() and stamp.read_text() == pins:
            return
        print(f"Installing {self.folder.name}…", flush=True)
        venv.create(self.folder, clear=True, symlinks=True)
        pip = [sys.executable, "-m", "pip", "--python", self.python, "install", "--quiet", "--no-compile"]
        if subprocess.run([*pip, "--disable-pip-version-check", "-r", self.requirements]).returncode:
            raise RuntimeError(f"pip could not install {self.requirements.name}")
        stamp.write_text(pins)

    @property
    def packages(self):
        return next(self.folder.glob("lib/*/site-packages"))

    def versions(self, *names):
        installed = {it.name.replace("_", "-"): it.version for it in distributions(path=[str(self.packages)])}
        return {name: installed[name] for name in names}
