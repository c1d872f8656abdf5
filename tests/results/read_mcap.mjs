// Prints an MCAP file's messages as JSON, read by its index and as a stream, with Foxglove's JSON Schemas for them.
// Protobuf is decoded by the file's own schemas; other payloads are given in hexadecimal.

import { readFileSync } from "node:fs";
import { createRequire } from "node:module";

const require = createRequire(import.meta.url);
const { McapIndexedReader, McapStreamReader } = require("@mcap/core");
const { loadDecompressHandlers, protobufFromBinaryDescriptor } = require("@mcap/support");
const published = require("@foxglove/schemas/jsonschema");

const bytes = readFileSync(process.argv[2]);
const decompressHandlers = await loadDecompressHandlers();
const types = new Map();
const schemas = {};

function plain(value) {
  if (Array.isArray(value)) return value.map(plain);
  if (typeof value !== "object") return value;
  if ("seconds" in value) return { sec: value.seconds, nsec: value.nanos };
  const given = Object.entries(value).filter(([, part]) => part !== null);
  return Object.fromEntries(given.map(([name, part]) => [name, plain(part)]));
}

function told(message, channels, schemasById) {
  const { topic, schemaId } = channels.get(message.channelId);
  const schema = schemasById.get(schemaId);
  const about = { topic, time: String(message.logTime), schema: schema?.name };
  if (!schema) return { ...about, data: Buffer.from(message.data).toString("hex") };
  if (!types.has(schema.name)) {
    types.set(schema.name, protobufFromBinaryDescriptor(schema.data).lookupType(schema.name));
    schemas[schema.name] = published[schema.name.replace("foxglove.", "")];
  }
  const type = types.get(schema.name);
  return { ...about, data: plain(type.toObject(type.decode(message.data), { defaults: true, longs: Number })) };
}

const readable = {
  size: async () => BigInt(bytes.length),
  read: async (offset, size) => bytes.subarray(Number(offset), Number(offset + size)),
};
const indexed = [];
const reader = await McapIndexedReader.Initialize({ readable, decompressHandlers });
for await (const message of reader.readMessages({ validateCrcs: true })) {
  indexed.push(told(message, reader.channelsById, reader.schemasById));
}

const streamed = [];
const known = { Channel: new Map(), Schema: new Map() };
const stream = new McapStreamReader({ decompressHandlers, validateCrcs: true });
stream.append(bytes);
for (let record; (record = stream.nextRecord()); ) {
  known[record.type]?.set(record.id, record);
  if (record.type === "Message") streamed.push(told(record, known.Channel, known.Schema));
}
if (!stream.done()) throw new Error("the stream has no end");

console.log(JSON.stringify({ indexed, streamed, schemas }));
