"""Write docs/api.md from the numpydoc docstrings of every public name and method."""

import argparse
import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tobitbart
import tobitbart.datasets
import tobitbart.sklearn

PAGE = Path(__file__).with_name("api.md")
HEADER = """# API reference

Generated from the docstrings by `python docs/build_api.py`. `tb` is `import tobitbart as tb`.
"""
MODULES = {
    "tb": tobitbart,
    "tb.datasets": tobitbart.datasets,
    "tobitbart.sklearn": tobitbart.sklearn,
}
LISTS = {"Parameters", "Other Parameters", "Attributes", "Returns", "Raises", "Warns", "See Also"}


def ours(thing: Any) -> bool:
    return (getattr(thing, "__module__", None) or "").startswith("tobitbart")


def members(cls: type) -> Iterator[tuple[str, Any]]:
    for name, member in vars(cls).items():
        function = getattr(member, "fget", member)
        if not name.startswith("_") and inspect.isfunction(function) and ours(function):
            yield name, member


def public() -> dict[Any, str]:
    """Exported objects, functions first, and then the classes that users only get back."""
    names = {}
    for prefix, module in MODULES.items():
        exported = {getattr(module, name): f"{prefix}.{name}" for name in module.__all__}
        ordered = sorted(filter(ours, exported), key=lambda t: (inspect.isclass(t), t.__module__))
        names |= {thing: exported[thing] for thing in ordered}
    for thing in list(names):
        for function in dict(members(thing)).values() if inspect.isclass(thing) else [thing]:
            returned = getattr(function, "__annotations__", {}).get("return")
            if isinstance(returned, str):
                returned = vars(sys.modules[function.__module__]).get(returned)
            if inspect.isclass(returned) and ours(returned):
                names.setdefault(returned, returned.__name__)
    return names


def call(name: str, thing: Any) -> str:
    """The signature without annotations, or nothing for what users never call."""
    if isinstance(thing, property) or (inspect.isclass(thing) and not constructed(thing)):
        return ""
    signature = inspect.signature(thing)
    bare = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    text = name + str(signature.replace(parameters=bare, return_annotation=signature.empty))
    return "```python\n" + textwrap.fill(text, 96, subsequent_indent="    ") + "\n```"


def constructed(cls: type) -> bool:
    return cls is tobitbart.Prior or "Parameters\n" in (cls.__doc__ or "")


def prose(text: str) -> str:
    """Markdown for reST text: roles go, literals lose a backtick, and y* starts no emphasis."""
    parts = re.sub(r":\w+:`", "`", text).replace("``", "`").split("`")
    parts[::2] = [re.sub(r"([*<])", r"\\\1", part) for part in parts[::2]]
    return "`".join(parts)


def bullets(body: str) -> str:
    lines = []
    for entry in re.split(r"\n(?=\S)", body):
        head, _, description = entry.partition("\n")
        name, _, kind = head.partition(" : ")
        label = f"`{name.strip()}`" + (f" ({prose(kind)})" if kind else "")
        lines.append(f"- {label}: {prose(' '.join(description.split()))}".rstrip(": "))
    return "\n".join(lines)


def render(level: int, name: str, thing: Any) -> str:
    if not thing.__doc__:
        sys.exit(f"{name} is public and has no docstring.")
    summary, *sections = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(thing), flags=re.M)
    blocks = [f"{'#' * level} {name}", call(name, thing), prose(summary.strip())]
    for title, body in zip(sections[::2], map(str.strip, sections[1::2]), strict=True):
        if title == "Examples":
            body = f"```pycon\n{body}\n```"
        else:
            body = bullets(body) if title in LISTS else prose(body)
        blocks += [f"**{title}**", body]
    return "\n\n".join(filter(None, blocks))


def build() -> str:
    index, entries = ["| Name | Purpose |", "|---|---|"], []
    for thing, name in public().items():
        entries.append(render(2, name, thing))
        purpose = prose(inspect.getdoc(thing).partition("\n")[0]).replace("|", r"\|")
        index.append(f"| [`{name}`](#{name.lower().replace('.', '')}) | {purpose} |")
        if inspect.isclass(thing):
            entries += [render(3, f"{thing.__name__}.{n}", member) for n, member in members(thing)]
    return "\n\n".join([HEADER.strip(), "\n".join(index), *entries]) + "\n"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="fail if the page is out of date")
    if not parser.parse_args().check:
        PAGE.write_text(build(), encoding="utf-8")
    elif not PAGE.exists() or PAGE.read_text(encoding="utf-8") != build():
        sys.exit("docs/api.md is out of date; run python docs/build_api.py.")
