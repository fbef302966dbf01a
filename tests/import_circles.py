#!/usr/bin/env python3
"""Fails if modules of one crate import each other, directly or through others.

An import through a re-export counts as one of the module that defines the name. Folders are held
to the same rule, so that each can be understood from those below it. A module that declares or
re-exports its own children does not thereby import them, so they may use its items.
"""

import graphlib
import re
import subprocess
import sys
from pathlib import Path


def paths_in(tree, prefix=()):
    """`a::{b, c::d}` as `(a, b)` and `(a, c, d)`."""
    head, brace, rest = tree.partition("{")
    prefix += tuple(word for word in head.split(" as ")[0].replace(" ", "").split("::") if word)
    if not brace:
        return [prefix] if head.strip() else []
    paths, depth, item = [], 0, ""
    for char in rest.rpartition("}")[0] + ",":
        depth += (char == "{") - (char == "}")
        if char == "," and depth == 0:
            paths += paths_in(item, prefix)
            item = ""
        else:
            item += char
    return paths


class Crate:
    def __init__(self, src):
        files = {}
        for file in src.rglob("*.rs"):
            parts = file.relative_to(src).with_suffix("").parts
            if "tests" not in parts:
                files[parts[:-1] if parts[-1] in ("mod", "lib", "main") else parts] = file
        self.modules = set(files)
        self.uses = {module: self.read(module, file) for module, file in files.items()}

    def read(self, module, file):
        """Each path of this crate that the file names, and whether it only passes that on."""
        text = re.sub(r"//.*", "", file.read_text().split("#[cfg(test)]\nmod tests {")[0])
        statement = re.compile(r"^\s*(pub(?:\(\w+\))? )?use ([^;]+);", re.MULTILINE)
        trees = statement.findall(text)
        inline = re.findall(r"\b(?:crate|super)(?:::\w+)+", statement.sub("", text))
        uses = []
        for public, tree in trees + [("", path) for path in inline]:
            for path in paths_in(" ".join(tree.split())):
                base = module
                if path[0] == "crate":
                    base, path = (), path[1:]
                elif path[0] not in ("self", "super") and (*module, path[0]) not in self.modules:
                    continue
                while path and path[0] == "super":
                    base, path = base[:-1], path[1:]
                uses.append((base + tuple(word for word in path if word != "self"), bool(public)))
        return uses

    def home(self, path):
        """The module that defines what `path` names."""
        module = next(path[:n] for n in range(len(path), -1, -1) if path[:n] in self.modules)
        name = path[len(module) :][:1]
        sources = (source for source, _ in self.uses[module] if source[-1:] == name)
        return next((self.home(source) for source in sources if source[:-1] != module), module)

    def graphs(self):
        """Who imports whom: among files, and among the entries of each folder."""
        files, folders = {}, {}
        for module, uses in self.uses.items():
            for other in {self.home(path) for path, public in uses if not public} - {module}:
                files.setdefault(module, set()).add(other)
                depth = next(
                    (n for n, (a, b) in enumerate(zip(module, other, strict=False), 1) if a != b), 0
                )
                if depth:
                    folders.setdefault(module[:depth], set()).add(other[:depth])
        return files, folders


def circles(graph):
    while True:
        try:
            graphlib.TopologicalSorter(graph).prepare()
            return
        except graphlib.CycleError as error:
            circle = error.args[1]
            yield " -> ".join("::".join(module) or "crate" for module in reversed(circle))
            graph[circle[1]].remove(circle[0])


def main():
    tracked = subprocess.check_output(["git", "ls-files", "*src/lib.rs", "*src/main.rs"], text=True)
    roots = [Path(line).parent for line in tracked.splitlines()]
    found = {
        f"{src}: {circle}"
        for src in roots
        for graph in Crate(src).graphs()
        for circle in circles(graph)
    }
    print(*sorted(found), f"{len(found)} import circles in {len(roots)} crates", sep="\n")
    return bool(found) or not roots


if __name__ == "__main__":
    sys.exit(main())
