"""Write settings.md and api.md from the code: python docs/make_reference.py"""

import inspect
import json
import re
from pathlib import Path

import napari_radon_dit as rd
from napari_radon_dit.recipe.fields import SETTINGS
from napari_radon_dit.recipe.ranges import choices_of, limits_of

NOTICE = "<!-- Written by make_reference.py. Change the code, and run that. -->"


def as_code(value):
    return f"`{json.dumps(value).strip(chr(34))}`"


def setting_row(name, field):
    setting = SETTINGS.get(name)
    if setting is None:
        return f"| `{name}` | | {as_code(field.default)} | {field.description}. |"
    sentences = [setting.about, setting.details]
    if choices := [each for each in choices_of(name) if isinstance(each, str)]:
        sentences.append(f"Choices: {', '.join(map(as_code, choices))}")
    elif (limits := limits_of(name)) and limits[1] < 1000:
        sentences.append(f"From {limits[0]:g} to {limits[1]:g}")
    meaning = " ".join(f"{each}." for each in sentences if each)
    default = as_code(field.default) + " *auto*" * bool(setting.rests_on and name != "region")
    return f"| `{name}` | {setting.caption} | {default} | {meaning} |"


def settings_page():
    rows = [setting_row(name, field) for name, field in rd.Recipe.model_fields.items()]
    return "\n".join(
        [
            f"# Settings\n\n{NOTICE}\n",
            "These are the keys of a [recipe](command-line.md#recipes), with their labels in the",
            "dock. Those marked *auto* come from the file or an estimate, if left open.\n",
            "| Key | Label | Default | Meaning |\n|---|---|---|---|",
            *rows,
            "",
        ]
    )


def described(name, thing):
    """Return a heading, the signature and the docstring, with NumPy's sections as lists."""
    call = name
    if thing not in (rd.Recipe, rd.ScanWarning):
        parameters = inspect.signature(thing).parameters.values()
        public = [
            p.replace(annotation=p.empty) for p in parameters if p.name not in ("self", "origin")
        ]
        call += str(inspect.Signature(public))
    text = inspect.getdoc(thing).replace("``", "`")
    text = re.sub(r"^(\w+)\n-+$", r"**\1**\n", text, flags=re.MULTILINE)
    text = re.sub(r"^([\w, ]+) : (.*)", r"- `\1`: \2.", text, flags=re.MULTILINE)
    return f"## {name}\n\n`{call}`\n\n{text}\n"


def api_page():
    things = {name: getattr(rd, name) for name in rd.__all__}
    things |= {f"Recipe.{n}": getattr(rd.Recipe, n) for n in ("replace", "to_json", "save", "load")}
    return "\n".join(
        [
            f"# Python API\n\n{NOTICE}\n",
            "These names of `napari_radon_dit` are public, with `__version__`. Every submodule is",
            "private. [Use it from Python](python.md) has examples.\n",
            *(described(name, things[name]) for name in sorted(things)),
        ]
    )


PAGES = {"settings.md": settings_page, "api.md": api_page}

if __name__ == "__main__":
    for name, write in PAGES.items():
        Path(__file__).with_name(name).write_text(write(), encoding="utf-8", newline="\n")
