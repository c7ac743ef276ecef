"""Speed and accuracy. Run one script as, say, ``python -m benchmarks.speed.logit``."""

import sys
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path
from typing import Any

FOLDERS = {"speed": "speed", "replicate": "accuracy"}


class _FlatNames:
    """Find ``speed_x`` at ``speed/x.py``, and ``replicate_x`` at ``accuracy/x.py``."""

    @staticmethod
    def find_spec(name: str, *_: Any) -> ModuleSpec | None:
        package, _dot, module = name.partition(".")
        kind, _bar, stem = module.partition("_")
        if package != __name__ or kind not in FOLDERS:
            return None
        script = Path(__file__).parent / FOLDERS[kind] / f"{stem}.py"
        return spec_from_file_location(name, script) if script.is_file() else None


sys.meta_path.append(_FlatNames)
