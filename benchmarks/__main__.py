"""Run every script in ``speed/``, or with ``replicate`` in ``accuracy/``."""

import subprocess
import sys
from pathlib import Path

from benchmarks import FOLDERS
from benchmarks._common import parser
from benchmarks.speed._targets import gathered_targets


def main() -> None:
    """Give each script a process of its own, and list those that failed."""
    arguments = parser(__doc__)
    arguments.add_argument("kind", choices=list(FOLDERS))
    arguments.add_argument("--data", help="the folder of real data sets")
    options = arguments.parse_args()
    folder, failed = FOLDERS[options.kind], []
    with gathered_targets():
        for script in sorted((Path(__file__).parent / folder).glob("[!_]*.py")):
            module = f"benchmarks.{folder}.{script.stem}"
            flags = ["--threads", str(options.threads), *["--quick"] * options.quick]
            if options.data and '"--data"' in script.read_text(encoding="utf-8"):
                flags += ["--data", options.data]
            print(f"\n## python -m {module}", *flags, flush=True)
            command = [sys.executable, "-m", module, *flags]
            if subprocess.run(command).returncode:
                failed.append(script.stem)
    if failed:
        sys.exit(f"Failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
