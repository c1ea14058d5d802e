"""Writes and reads records with Confluent's own serializers. Usage: confluent_client.py URL < request.json"""

import json
import sys
from datetime import datetime, timezone
from decimal import Decimal
from typing import Any

from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroDeserializer, AvroSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufDeserializer, ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory, text_format

# What protoc makes of the .proto files in confluent-client.test.ts.
PORT = """
name: "sea/port.proto" package: "sea" syntax: "proto3"
message_type { name: "Port" field { name: "name" number: 1 type: TYPE_STRING } }
"""
VOYAGE = """
name: "Voyage.proto" package: "sea" syntax: "proto3" dependency: "sea/port.proto"
message_type { name: "Unused" }
message_type {
  name: "Voyage"
  field { name: "id" number: 1 type: TYPE_INT64 }
  field { name: "on_time" number: 2 type: TYPE_BOOL }
  field { name: "calls" number: 3 label: LABEL_REPEATED type: TYPE_MESSAGE type_name: ".sea.Port" }
  field { name: "crate_counts" number: 4 label: LABEL_REPEATED type: TYPE_MESSAGE type_name: "CrateCountsEntry" }
  field { name: "berth" number: 5 type: TYPE_INT32 oneof_index: 0 }
  field { name: "anchorage" number: 6 type: TYPE_STRING oneof_index: 0 }
  field { name: "note" number: 7 type: TYPE_STRING oneof_index: 1 proto3_optional: true }
  oneof_decl { name: "mooring" }
  oneof_decl { name: "_note" }
  nested_type {
    name: "CrateCountsEntry" options { map_entry: true }
    field { name: "key" number: 1 type: TYPE_STRING }
    field { name: "value" number: 2 type: TYPE_UINT32 }
  }
}
"""

AVRO_RECORD = {
    "id": 2**63 - 1,
    "ship": "Ærø ⛴",
    "fare": Decimal("-123.45"),
    "left": datetime(2024, 1, 1, tzinfo=timezone.utc),
    "flag": b"\x00\xff",
    "crates": {"tea": 3},
    "next": None,
}
PROTOBUF_RECORD = {
    "id": str(-(2**63)),
    "on_time": True,
    "calls": [{"name": "Ærø ⛴"}],
    "crate_counts": {"tea": 4_000_000_000},
    "anchorage": "north",
    "note": "",
}


def voyage_class() -> Any:
    pool = descriptor_pool.DescriptorPool()
    for text in (PORT, VOYAGE):
        pool.Add(text_format.Parse(text, descriptor_pb2.FileDescriptorProto()))
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("sea.Voyage"))


def context(topic: str) -> SerializationContext:
    return SerializationContext(topic, MessageField.VALUE)


def main() -> None:
    request = json.load(sys.stdin)
    client = SchemaRegistryClient({"url": sys.argv[1]})
    voyage = voyage_class()
    message = json_format.ParseDict(PROTOBUF_RECORD, voyage())
    read_avro = AvroDeserializer(client)(bytes.fromhex(request["avro"]), context("ours-avro"))
    read_protobuf = ProtobufDeserializer(voyage, {}, client)(bytes.fromhex(request["protobuf"]), context("ours-proto"))
    answer = {
        "avro": AvroSerializer(client, request["avroSchema"])(AVRO_RECORD, context("theirs-avro")).hex(),
        "protobuf": ProtobufSerializer(voyage, client)(message, context("theirs-proto")).hex(),
        "misread": [repr(read) for read, sent in ((read_avro, AVRO_RECORD), (read_protobuf, message)) if read != sent],
    }
    json.dump(answer, sys.stdout)


main()
