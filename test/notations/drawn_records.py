"""Draws schemas and records with fastavro and Google's protobuf, and judges what came back. Talks JSON on stdio."""

import io
import json
import random
import sys

import fastavro
from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory, struct_pb2

# Few values, so that different branches often hold the same one.
TEXTS = ["", "x", "00731", "true", "1.5", "A", "[1]", '{"a": 1}', "Ærø"]
SCALARS = {
    "boolean": [True, False],
    "int": [0, 1, -731],
    "long": [0, 1, 2**63 - 1],
    "float": [0.0, 1.0, 0.5],
    "double": [0.0, 1.0, 0.1, float("inf")],
    "string": TEXTS,
    "bytes": [b"", b"\x01", b"\x00\xff"],
}
PROTO_SCALARS = {"bool": "boolean", "int32": "int", "sint64": "long", "int64": "long"} | {
    name: name for name in ("float", "double", "string", "bytes")
}
Field = descriptor_pb2.FieldDescriptorProto
STEP = 10


class Avro:
    def __init__(self, seed):
        self.random, self.count = random.Random(seed), 0
        fields = [{"name": "id", "type": "int"}, *self.fields(10, 3)]
        self.schema = {"type": "record", "name": "Drawn", "namespace": "mill-east.shop", "fields": fields}
        self.text = json.dumps(self.schema)

    def name(self):
        self.count += 1
        return f"mill-east.shop.T{self.count}"

    def fields(self, count, depth):
        fields = [{"name": f"f{n}", "type": self.type(depth)} for n in range(count)]
        for field in fields:
            first = field["type"][0] if isinstance(field["type"], list) else None
            if isinstance(first, dict) and first["type"] in ("enum", "array"):
                field["default"] = "A" if first["type"] == "enum" else []
        return fields

    def type(self, depth, kind=None):
        kind = kind or self.random.choice(["union"] * 3 + ["record", "array", "map"] if depth else list(SCALARS))
        if kind == "union":
            kinds = [*SCALARS, "null", "enum", "enum", "fixed", "array", "map", "record", "twins"]
            members = []
            for member in self.random.sample(kinds, self.random.randint(2, 5)):
                members += self.twins() if member == "twins" else [self.type(depth, member)]
            return members if "null" in members or self.random.random() < 0.5 else [*members, "null"]
        if kind == "record":
            return {"type": kind, "name": self.name(), "fields": self.fields(self.random.randint(0, 2), depth - 1)}
        if kind in ("array", "map"):
            return {"type": kind, "items" if kind == "array" else "values": self.type(depth - 1)}
        if kind in ("enum", "fixed"):
            return {"type": kind, "name": self.name()} | ({"size": 1} if kind == "fixed" else {"symbols": ["A", "x"]})
        return kind

    def twins(self):
        return [{"type": "record", "name": self.name(), "fields": [{"name": "by", "type": "string"}]} for _ in "12"]

    def value(self, schema):
        if isinstance(schema, str):
            return self.random.choice(SCALARS.get(schema, [None]))
        if isinstance(schema, list):
            member = self.random.choice(schema)
            return (member if isinstance(member, str) else member.get("name", member["type"]), self.value(member))
        size = self.random.randint(0, 3)
        if schema["type"] == "record":
            return {field["name"]: self.value(field["type"]) for field in schema["fields"]}
        if schema["type"] == "array":
            return [self.value(schema["items"]) for _ in range(size)]
        if schema["type"] == "map":
            return {key: self.value(schema["values"]) for key in self.random.sample(["b", "a", "10", "9"], size)}
        return b"\x01" if schema["type"] == "fixed" else self.random.choice(schema["symbols"])

    def encode(self, record):
        out = io.BytesIO()
        fastavro.schemaless_writer(out, fastavro.parse_schema(self.schema), record)
        return out.getvalue()

    def draw(self, number):
        """Gives a body, and the one with a higher id. Bytes are compared, since they show every branch."""
        record = self.value(self.schema) | {"id": number}
        return self.encode(record), self.encode(with_sorted_keys(record | {"id": number + STEP}))

    def normal(self, body):
        fastavro.schemaless_reader(io.BytesIO(body), self.schema)
        return body


def with_sorted_keys(value):
    if isinstance(value, dict):
        return {key: with_sorted_keys(value[key]) for key in sorted(value)}
    return type(value)(map(with_sorted_keys, value)) if isinstance(value, list | tuple) else value


class Protobuf:
    """Each message has a field `later` that the file's text lacks."""

    def __init__(self, seed):
        self.random, self.blocks = random.Random(seed), []
        imported = struct_pb2.DESCRIPTOR
        self.file = descriptor_pb2.FileDescriptorProto(name="Drawn.proto", syntax="proto3", dependency=[imported.name])
        speed = self.file.enum_type.add(name="Speed")
        speed.value.add(name="A", number=0)
        speed.value.add(name="x", number=1)
        self.message("Drawn", 8, 2)
        header = f'syntax = "proto3"; import "{imported.name}"; enum Speed {{ A = 0; x = 1; }}'
        # A bare topic's file has one message, so the others go inside it. That does not show on the wire.
        *inner, outer = self.blocks
        self.text = "\n".join([header, outer.removesuffix("}"), *inner, "}"])
        pool = descriptor_pool.DescriptorPool()
        pool.AddSerializedFile(imported.serialized_pb)
        pool.Add(self.file)
        self.Drawn = message_factory.GetMessageClass(pool.FindMessageTypeByName("Drawn"))

    def type(self, depth):
        kind = self.random.choice([*PROTO_SCALARS, "Speed", "google.protobuf.Struct", *["message"] * 3 * depth])
        if kind != "message":
            return kind
        return self.message(f"M{len(self.file.message_type)}", self.random.randint(0, 2), depth - 1)

    def add(self, message, name, number, kind, **more):
        if kind in PROTO_SCALARS:
            more["type"] = getattr(Field, f"TYPE_{kind.upper()}")
        else:
            more |= {"type": Field.TYPE_ENUM if kind == "Speed" else Field.TYPE_MESSAGE, "type_name": f".{kind}"}
        message.field.add(name=name, number=number, **more)
        return f"{kind} {name} = {number};"

    def message(self, name, count, depth):
        message = self.file.message_type.add(name=name)
        lines = [self.add(message, "id", 1, "int32")]
        for n in range(count):
            shape, kind = self.random.choice(["plain", "repeated", "map", "oneof", "oneof"]), self.type(depth)
            field, number = f"f{n}", 10 * n + 10
            if shape == "oneof":
                group = len(message.oneof_decl)
                message.oneof_decl.add(name=field)
                kinds = self.random.sample([kind, kind, self.type(depth), self.type(depth)], 4)
                members = [self.add(message, f"{field}_{i}", number + i, kinds[i], oneof_index=group) for i in range(4)]
                lines.append(f"oneof {field} {{ {' '.join(members)} }}")
            elif shape == "map":
                entry = message.nested_type.add(name=f"F{n}Entry", options={"map_entry": True})
                self.add(entry, "key", 1, "string")
                self.add(entry, "value", 2, kind)
                self.add(message, field, number, f"{name}.{entry.name}", label=Field.LABEL_REPEATED)
                lines.append(f"map<string, {kind}> {field} = {number};")
            elif shape == "repeated":
                lines.append("repeated " + self.add(message, field, number, kind, label=Field.LABEL_REPEATED))
            else:
                lines.append(self.add(message, field, number, kind))
        self.add(message, "later", 2, "string")
        self.blocks.append(f"message {name} {{ {' '.join(lines)} }}")
        return name

    def scalar(self, field):
        if field.enum_type:
            return self.random.choice([0, 1, 7])
        kind = Field.Type.Name(field.type).removeprefix("TYPE_").lower()
        return self.random.choice(SCALARS[PROTO_SCALARS[kind]])

    def fill(self, message):
        message.SetInParent()
        if message.DESCRIPTOR.name == "Struct":
            choices = [None, "NULL_VALUE", "1.5", 1.5, True, {}, [], {"a": {"b": None}}, ["a", [1], {}]]
            json_format.ParseDict({key: self.random.choice(choices) for key in "ba"}, message)
            return
        for field in self.random.sample(list(message.DESCRIPTOR.fields), len(message.DESCRIPTOR.fields) * 3 // 4):
            held, kind = getattr(message, field.name), field.message_type
            if kind and kind.GetOptions().map_entry:
                for key in self.random.sample(["b", "a", "10"], 2):
                    if kind.fields_by_name["value"].message_type:
                        self.fill(held[key])
                    else:
                        held[key] = self.scalar(kind.fields_by_name["value"])
            elif field.is_repeated:
                for _ in range(self.random.randint(0, 3)):
                    self.fill(held.add()) if kind else held.append(self.scalar(field))
            elif kind:
                self.fill(held)
            else:
                setattr(message, field.name, self.scalar(field))

    def draw(self, number):
        record = self.Drawn()
        self.fill(record)
        record.id = number
        body = record.SerializeToString(deterministic=True)
        record.id += STEP
        return body, record.SerializeToString(deterministic=True)

    def normal(self, body):
        return self.Drawn.FromString(body).SerializeToString(deterministic=True)


def answer(request):
    drawn = {"avro": Avro, "protobuf": Protobuf}[request["notation"]](request["seed"])
    if "bodies" in request:
        return [drawn.normal(bytes.fromhex(body)).hex() for body in request["bodies"]]
    pairs = [drawn.draw(number + 1) for number in range(request["count"])]
    return {"schema": drawn.text, "bodies": [one.hex() for one, _ in pairs], "edited": [two.hex() for _, two in pairs]}


json.dump([answer(request) for request in json.load(sys.stdin)], sys.stdout)
