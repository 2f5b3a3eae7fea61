"""What a program may rely on, and whether a change breaks that."""

import inspect
import re
import tempfile
from pathlib import Path

import typer

import fragilis
from fragilis import client
from fragilis_app import cli
from fragilis_app.api import create_app
from fragilis_app.settings import Settings

_LEAST = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
_MOST = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")
# Release 1.1.0 has each of these pairs as one schema, under a name that is held in its turn.
_MERGED_IN_1_1 = {"Failure-Input", "Failure-Output", "Scenario-Input", "Scenario-Output"}


def openapi():
    with tempfile.TemporaryDirectory() as folder:
        app = create_app(Settings(data_dir=Path(folder), database_url=None), public=False)
        app.state.service.db.engine.dispose()
    return _bare(app.openapi())


def _bare(node, names=False):
    """Without its prose. Under `properties` the keys are names, and all stay."""
    if not isinstance(node, dict):
        return list(map(_bare, node)) if isinstance(node, list) else node
    prose = (
        () if names else ("description", "title", "summary", "example", "examples", "tags", "info")
    )
    return {k: _bare(v, k == "properties" and not names) for k, v in node.items() if k not in prose}


def names():
    """One line for each function, argument, command, flag and setting."""
    found = {f"FRAGILIS_{name.upper()}" for name in Settings.model_fields}
    for module in (fragilis, client):
        for name in module.__all__:
            found |= _of_object(f"{module.__name__}.{name}", getattr(module, name))
    return found | _of_command("fragilis", typer.main.get_command(cli.app))


def _of_object(name, own):
    found = {name}
    if inspect.isclass(own):
        found |= {
            f"{name} is a {base.__name__}"
            for base in own.__mro__[1:]
            if issubclass(base, Exception)
        }
        for member in (m for m in dir(own) if m[0] != "_" and not hasattr(Exception, m)):
            found |= _of_object(f"{name}.{member}", getattr(own, member))
    if inspect.isfunction(own) or own is client.Client:
        parameters = inspect.signature(own).parameters.values()
        needed = [p.name for p in parameters if p.default is p.empty and p.kind != p.VAR_KEYWORD]
        found.add(f"{name} needs ({', '.join(needed)})")
        for k, p in enumerate(parameters):
            place = f"at {k}" if p.kind == p.POSITIONAL_OR_KEYWORD else "by name"
            default = "" if p.default is p.empty else f"={p.default!r}"
            found.add(
                f"{name} takes {'**' if p.kind == p.VAR_KEYWORD else p.name}{default} {place}"
            )
    return found


def _of_command(name, command):
    found = {f"$ {name} needs ({', '.join(p.opts[0] for p in command.params if p.required)})"}
    found |= {f"$ {name} takes {flag}" for own in command.params for flag in own.opts}
    for inner, own in getattr(command, "commands", {}).items():
        found |= _of_command(f"{name} {inner}", own)
    return found


def lost_names(released, current):
    """The released lines that no longer hold. An argument that was needed may become optional."""
    needs = dict(_needed_arguments(line) for line in current if " needs (" in line)
    for line in released - current:
        if " needs (" in line:
            name, needed_then = _needed_arguments(line)
            if name in needs and needs[name] <= needed_then:
                continue
        elif _has_gained_a_default(line, current):
            continue
        yield line


def _needed_arguments(line):
    name, _, arguments = line.removesuffix(")").partition(" needs (")
    return name, set(arguments.split(", ")) - {""}


def _has_gained_a_default(line, current):
    required = re.fullmatch(r"(.* takes \w+) (at \d+|by name)", line)
    return required and any(
        other.startswith(f"{required[1]}=") and other.endswith(f" {required[2]}")
        for other in current
    )


class Comparison:
    """`breaks` lists how the new OpenAPI document fails a client of the old."""

    def __init__(self, old, new):
        self.old, self.new, self.seen = old, new, {}

    def breaks(self):
        # A generated client names its classes after the schemas, and its methods after the ids.
        lost = self.old["components"]["schemas"].keys() - self.new["components"]["schemas"].keys()
        yield from (f"the schema {name} is gone" for name in sorted(lost - _MERGED_IN_1_1))
        for path, operations in self.old["paths"].items():
            for method, old in operations.items():
                new, where = self.new["paths"].get(path, {}).get(method), f"{method} {path}"
                yield from self.operation(old, new, where) if new else [f"{where} is gone"]

    def operation(self, old, new, where):
        if old["operationId"] != new["operationId"]:
            yield f"{where} is no longer called {old['operationId']}"
        if old.get("x-role") != new.get("x-role"):
            yield f"{where} needs another role"
        yield from self.schema(_parameters(old), _parameters(new), where, sent=True)
        yield from self.content(old.get("requestBody", {}), new.get("requestBody", {}), where, True)
        for status, reply in old["responses"].items():
            if status not in new["responses"]:
                yield f"{where} no longer answers {status}"
            yield from self.content(reply, new["responses"].get(status, reply), where, False)

    def content(self, old, new, where, sent):
        for media, own in old.get("content", {}).items():
            if media not in new.get("content", {}):
                yield f"{where} has lost {media}"
            else:
                other = new["content"][media].get("schema", {})
                yield from self.schema(own.get("schema", {}), other, where, sent)

    def schema(self, old, new, where, sent):
        """Each form of the old must live on in some form of the new."""
        if key := "$ref" in old and "$ref" in new and (old["$ref"], new["$ref"], sent):
            if key in self.seen:  # which also ends a recursion
                return self.seen[key]
            self.seen[key] = []
        olds, news, found = _forms(self.old, old), _forms(self.new, new), []
        if sent and "default" in old and old["default"] != new.get("default"):
            found.append(f"{where} has another default")
        if not sent and {own.get("type") for own in news} - {own.get("type") for own in olds}:
            found.append(f"{where} may be of a new type")
        for own in olds:
            found += min((list(self.form(own, other, where, sent)) for other in news), key=len)
        self.seen[key] = found
        return found

    def form(self, old, new, where, sent):
        yield from (f"{where}: {k} differs" for k in ("type", "const") if old.get(k) != new.get(k))
        if "enum" in new and not set(old.get("enum", [None])) <= set(new["enum"]):
            yield f"{where} has lost a choice"
        before, after = set(old.get("required", ())), set(new.get("required", ()))
        yield from (f"{where}.{n} is now needed" for n in after - before if sent)
        yield from (f"{where}.{n} may be missing" for n in before - after if not sent)
        for key in (own for own in (*_LEAST, *_MOST, "pattern") if sent and own in new):
            looser = min if key in _LEAST else max
            if key not in old or new[key] != (
                old[key] if key == "pattern" else looser(old[key], new[key])
            ):
                yield f"{where}: {key} is tighter"
        for name, own in old.get("properties", {}).items():
            if (other := new.get("properties", {}).get(name)) is None:
                yield f"{where}.{name} is gone"
            else:
                yield from self.schema(own, other, f"{where}.{name}", sent)
        for key in ("items", "additionalProperties"):
            if isinstance(old.get(key), dict):
                other = new.get(key)
                yield from self.schema(
                    old[key], other if isinstance(other, dict) else {}, where, sent
                )


def _parameters(operation):
    own = {f"{p['in']} {p['name']}": p for p in operation.get("parameters", ())}
    required = [name for name, p in own.items() if p.get("required")]
    return {"properties": {name: p["schema"] for name, p in own.items()}, "required": required}


def _forms(document, schema):
    if "$ref" in schema:
        return _forms(
            document, document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
        )
    choices = schema.get("anyOf") or schema.get("oneOf")
    return [form for own in choices for form in _forms(document, own)] if choices else [schema]
