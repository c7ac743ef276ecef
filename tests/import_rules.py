"""An import-linter contract: a folder is used only through its ``__init__``."""

import ast
from pathlib import Path

from importlinter import Contract, ContractCheck, fields, output


def imported_names(source):
    """Yield the line and the full dotted name of everything that a file imports."""
    for node in ast.walk(ast.parse(source.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from ((node.lineno, prefix + alias.name) for alias in node.names)


def closed_folder(name, root):
    """Return the folder that alone may import this name, or None if anyone may."""
    path = root.parent
    for part in name.split("."):
        if any(path.glob(f"{part}.py*")):
            return path
        path /= part
    return None


class FacesOnly(Contract):
    """Only code within a folder imports its modules.

    It reads the files, because import-linter's graph has no compiled modules.
    """

    open_folders = fields.SetField(subfield=fields.StringField())

    def check(self, graph, verbose):
        root = Path(self.session_options["root_packages"][0])
        open_folders = {None, *map(Path, self.open_folders)}
        broken = [
            f"{source}:{line} imports {name}"
            for source in sorted(root.rglob("*.py"))
            for line, name in imported_names(source)
            if (folder := closed_folder(name, root)) not in open_folders
            and folder not in source.parents
        ]
        return ContractCheck(kept=not broken, metadata={"broken": broken})

    def render_broken_contract(self, check):
        for line in check.metadata["broken"]:
            output.print_error(f"{line}: import it from its folder's __init__.")
