"""The manual's reference pages, made from the docstrings, the OpenAPI document and the catalogue.

`make manual` writes them, and a test fails if they are stale.
"""

import inspect
import json
import re
import tempfile
import textwrap
from collections import defaultdict
from functools import cached_property
from pathlib import Path

import fragilis
from fragilis import client, codes
from fragilis_app.api import create_app
from fragilis_app.settings import Settings

FOLDER = Path(__file__).parents[1] / "docs/reference"
TYPE_WORDS = {
    "string": "text",
    "number": "number",
    "integer": "whole number",
    "boolean": "true or false",
}
TOPICS = {
    "curve_jobs": "Jobs that fit curves",
    "decisions": "Records for a site, loss and comparison",
    "exchange": "Other tools' formats",
    "measures": "Intensity measures",
    "motion_jobs": "Jobs on ground motions",
    "records": "Accelerograms",
    "service": "The server",
}


def in_one_line(text):
    return " ".join(text.split()).replace("|", r"\|")


def table(headers, rows):
    lines = [headers, ["---"] * len(headers), *rows]
    return "".join(f"| {' | '.join(map(in_one_line, line))} |\n" for line in lines)


def codes_page():
    text = (
        "# Warnings and errors\n\n"
        "Every warning and error has a code, which stays the same in each release. Its message "
        "adds the figures of your case. A *warning* says that the answer may be wrong, and has the "
        "severity `doubt`. A *note* only says what was done. An *error* stops the job.\n"
    )
    for folder, title in (("warnings", "Warnings and notes"), ("errors", "Errors")):
        by_topic = defaultdict(list)
        for code, entry in codes.entries(folder).items():
            label = f"`{code}`" + (" (note)" if entry.get("severity") == "note" else "")
            by_topic[entry["topic"]].append([label, entry["meaning"], entry["remedy"]])
        text += f"\n## {title}\n"
        for topic, rows in by_topic.items():
            heading = TOPICS.get(topic, topic.replace("_", " ").capitalize())
            text += f"\n### {heading}\n\n" + table(["Code", "Meaning", "What to do"], sorted(rows))
    return text


def type_in_words(schema, schemas, mentioned):
    """Each object that it names is added to `mentioned`."""
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        if "properties" not in schemas[name]:
            return type_in_words(schemas[name], schemas, mentioned)
        if name not in mentioned:
            mentioned.append(name)
        return f"[{object_title(name)}](#{object_title(name).lower()})"
    variants = schema.get("anyOf") or schema.get("oneOf")
    if variants:
        given = [each for each in variants if each.get("type") != "null"]
        if "x-dataset-types" in schema and len(given) == 1:
            return "a dataset"
        return ", or ".join(dict.fromkeys(type_in_words(v, schemas, mentioned) for v in given))
    if "enum" in schema or "const" in schema:
        return ", ".join(f"`{value}`" for value in schema.get("enum") or [schema["const"]])
    if "x-dataset-types" in schema:
        return "a dataset"
    if schema.get("type") == "array":
        items = schema.get("items") or schema["prefixItems"][0]
        return f"a list ({type_in_words(items, schemas, mentioned)})"
    if isinstance(schema.get("additionalProperties"), dict):
        return f"by name ({type_in_words(schema['additionalProperties'], schemas, mentioned)})"
    return TYPE_WORDS.get(schema.get("type"), "any")


def object_title(name):
    return name.rpartition("__")[2].removesuffix("-Input")


def field_table(schema, schemas, mentioned):
    rows = []
    for name, field in schema["properties"].items():
        if name == "kind":
            continue
        default = field.get("default")
        if name in schema.get("required", ()):
            start = "Needed"
        else:
            start = "" if default in (None, [], {}) else f"`{json.dumps(default)}`"
        takes = type_in_words(field, schemas, mentioned)
        rows.append([f"`{name}`", takes, start, field.get("description", "")])
    return table(["Field", "Takes", "Default", "Meaning"], rows)


def fields_page():
    with tempfile.TemporaryDirectory() as folder:
        document = create_app(Settings(data_dir=folder), public=False).openapi()
    schemas = document["components"]["schemas"]
    body = document["paths"]["/v1/jobs"]["post"]["requestBody"]["content"]["application/json"]
    text = (
        "# The fields of each kind of job\n\n"
        "A job is described by its *spec*, which has a `kind` and the fields below. They are the "
        "same in Python, on the command line and on a server. Where a field takes a dataset or a "
        "job, a server takes its id, and Python also takes a path, a DataFrame or the job itself.\n"
    )
    mentioned = []
    for kind, reference in body["schema"]["discriminator"]["mapping"].items():
        schema = schemas[reference.rpartition("/")[2]]
        text += f"\n## `{kind}`\n\n**{schema['x-title']}.** {in_one_line(schema['x-summary'])}\n\n"
        text += field_table(schema, schemas, mentioned)
    text += "\n## The objects within a spec\n"
    for name in mentioned:  # which grows as their own fields are read
        summary = in_one_line(schemas[name].get("description", "").partition("\n\n")[0])
        text += f"\n### {object_title(name)}\n\n{summary}\n\n"
        text += field_table(schemas[name], schemas, mentioned)
    return text


def docstring_as_markdown(documented):
    """Its sections of arguments become lists, and its examples blocks of code."""
    text, *sections = re.split(r"^(\w+):\n", inspect.getdoc(documented) or "", flags=re.M)
    parts = [text.strip()]
    for title, content in zip(sections[::2], sections[1::2], strict=True):
        content = textwrap.dedent(content).strip()
        if title.startswith("Example"):
            parts.append(f"```pycon\n{content}\n```")
        elif title in ("Args", "Raises", "Attributes"):
            entries = re.findall(r"^([\w*]+): (.*(?:\n .*)*)", content, flags=re.M)
            parts += ["It raises:"] * (title == "Raises")
            parts.append("\n".join(f"- `{name}`: {' '.join(x.split())}" for name, x in entries))
        else:
            parts.append(f"**{title}:** {' '.join(content.split())}")
    return "\n\n".join(parts)


def call_of(name, function):
    """Its parameters and their defaults, without their types."""
    given = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in given if each.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


def describe(name, public):
    if not inspect.isclass(public):
        return f"\n## `{name}`\n\n`{call_of(name, public)}`\n\n{docstring_as_markdown(public)}\n"
    text = f"\n## `{name}`\n\n{docstring_as_markdown(public)}\n"
    ours = [each for each in public.__mro__ if each.__module__.startswith("fragilis")]
    for member in sorted({key for each in ours for key in vars(each) if key[0] != "_"}):
        value = inspect.getattr_static(public, member)
        is_method = inspect.isfunction(value)
        if is_method or isinstance(value, property | cached_property):
            call = f"`{call_of(member, value)}`\n\n" if is_method else ""
            text += f"\n### `{public.__name__}.{member}`\n\n{call}"
            text += f"{docstring_as_markdown(getattr(public, member))}\n"
    return text


def python_page():
    text = (
        "# The Python interface\n\n"
        "These are all the public names. Those of `fragilis` compute on your own machine, and "
        "those of `fragilis.client` on a server. [Curves in Python](../python.md) uses them.\n"
    )
    for module in (fragilis, client):
        for name in sorted(module.__all__, key=lambda each: (each[0].isupper(), each)):
            text += describe(f"{module.__name__}.{name}", getattr(module, name))
    return text


def pages():
    """Their texts, by their paths."""
    texts = {"python.md": python_page(), "fields.md": fields_page(), "codes.md": codes_page()}
    return {FOLDER / name: text for name, text in texts.items()}
