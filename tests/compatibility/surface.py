"""What a program can rely on: public names, their parameters, commands and their options.

At a release, `python -P tests/compatibility/surface.py > tests/compatibility/released.json`
writes it down. A parameter is `name`, with `*` before it if it must be named and `=` after it if
it has a default.
"""

import importlib
import importlib.util
import inspect
import json
import pkgutil
from enum import Enum
from inspect import Parameter

import typer

PACKAGES = ("core_c", "hal", "protocols", "drivers", "host", "magstack")
_SPECIAL = ("__call__", "__len__", "__iter__", "__getitem__", "__contains__", "__aiter__")
_CONTEXTS = ("__enter__", "__aenter__")


def public_modules(name):
    module = importlib.import_module(name)
    yield module
    for child in pkgutil.iter_modules(getattr(module, "__path__", ())):
        if not child.name.startswith("_"):
            yield from public_modules(f"{name}.{child.name}")


def parameters(function):
    if hasattr(function, "model_rebuild"):  # pydantic may put off making the signature
        function.model_rebuild()
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return ""
    marks = {
        Parameter.KEYWORD_ONLY: "*",
        Parameter.VAR_POSITIONAL: "...",
        Parameter.VAR_KEYWORD: "**",
    }
    return " ".join(
        marks.get(each.kind, "") + each.name + ("" if each.default is Parameter.empty else "=")
        for each in signature.parameters.values()
    )


def members(kind):
    names = set()
    for base in kind.__mro__:
        if base.__module__.partition(".")[0] in PACKAGES:
            names |= {*vars(base), *inspect.get_annotations(base)}
    names |= set(getattr(kind, "__members__", ()))
    for name in sorted(names - {"model_config", "model_post_init"}):
        if not name.startswith("_") or name in _SPECIAL + _CONTEXTS:
            value = getattr(kind, name, None)
            yield name, parameters(value) if inspect.isroutine(value) else ""


def python_surface():
    for package in filter(importlib.util.find_spec, PACKAGES):
        for module in public_modules(package):
            for name in getattr(module, "__all__", ()):
                value, path = getattr(module, name), f"{module.__name__}.{name}"
                is_class = inspect.isclass(value)
                yield path, parameters(value) if is_class or inspect.isroutine(value) else ""
                if is_class:
                    yield from ((f"{path}.{member}", each) for member, each in members(value))


def command_surface(path, command):
    arguments, options = [], []
    for each in command.params:
        default = "" if each.required else "="
        if each.param_type_name == "argument":
            arguments.append(f"argument{len(arguments) + 1}{default}")
            continue
        options += [f"*{flag}{default}" for flag in (*each.opts, *each.secondary_opts)]
        if isinstance(each.default, Enum):
            yield from ((f"{path} {each.opts[-1]} {c.value}", "") for c in type(each.default))
    yield path, " ".join(arguments + options)
    for name, child in getattr(command, "commands", {}).items():
        yield from command_surface(f"{path} {name}", child)


def surface():
    from host.cli import _COMMANDS

    found = dict(python_surface())
    for name in (name for group in _COMMANDS.values() for name in group):
        command = typer.main.get_command(importlib.import_module(f"host.cli._{name}").app)
        found |= command_surface(f"magstack {name}", command)
    return found


def breaks(old, new):
    """Why a call that suited the parameters `old` may not suit `new`."""
    before, after = ({p.strip("*.="): p for p in text.split()} for text in (old, new))
    positions = [[n for n, p in each.items() if p[0] not in "*."] for each in (before, after)]
    for name, was in before.items():
        if name not in after:
            yield f"{name} is gone"
        elif was.endswith("=") and not after[name].endswith("="):
            yield f"{name} has lost its default"
        elif name in positions[0] and name not in positions[1][positions[0].index(name) :][:1]:
            yield f"{name} has moved"
    for name, now in after.items():
        if name not in before and not now.endswith("=") and not now.startswith(("**", "...")):
            yield f"{name} is new and has no default"


if __name__ == "__main__":
    print(json.dumps(surface(), indent=0, sort_keys=True))
