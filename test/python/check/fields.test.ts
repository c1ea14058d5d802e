import { expect, it } from 'vitest';
import { checkSources } from '../../../lib/cli/check/check.js';
import { brief, writeFiles } from '../../helpers/definitions.js';

const record = (name: string, fields: Record<string, unknown>) => ({
  type: 'record',
  name,
  fields: Object.entries(fields).map(([field, type]) => ({ name: field, type })),
});
const FILES = {
  'Order.avsc': JSON.stringify(
    record('Order', {
      amount: 'double',
      status: { type: 'enum', name: 'Status', symbols: ['NEW', 'PAID'] },
      lines: { type: 'array', items: record('Line', { sku: 'string' }) },
      next: ['null', 'Order'],
    }),
  ),
  'Customer.avsc': JSON.stringify(record('Customer', { region: 'string' })),
  'Order.proto': 'syntax = "proto3"; message Order { double amount = 1; }',
  'Order.json': '{"type": "object", "properties": {"amount": {"type": "number"}}}',
  'Order.csv': 'amount',
};

/** `f` has its code from line 7 on. */
async function check(code: string, options: { type?: string; result?: string; via?: string; rest?: string } = {}) {
  const { type = 'avro:Order', result = type, via = '{ type: transformValue, mapper: f }', rest = '' } = options;
  const yaml = `functions:
  f:
    type: valueTransformer
    resultType: "${result}"
    globalCode: "def mark(order): order['marked'] = True"
    code: |
${code.replace(/^/gm, '      ')}
streams:
  orders: { topic: orders, keyType: string, valueType: "${type}" }
tables:
  customers: { topic: customers, keyType: string, valueType: "avro:Customer" }
pipelines:
  main: { from: orders, via: [${via}], print: {} }
${rest}`;
  return brief(await checkSources([writeFiles({ 'definition.yaml': yaml, ...FILES })]));
}

it('names the place, the schema, what happens and the likely field', async () => {
  expect(await check('a = 1\nb = value["amuont"] + value["amuont"]')).toEqual([
    '8:18 warning: The schema Order has no field "amuont", so this raises KeyError. Did you mean "amount"?',
  ]);
});

it.each([
  ['a = value.get("total", 0)', 'no field "total", so this never finds a value'],
  ['if value.get("total"):\n  a = value["total"]', 'no field "total", so this never finds a value'],
  ['log.info("{}", value)\na = round(value["amount"]), value["total"]', 'no field "total"'],
  ['try: a = value["total"]\nexcept ValueError: pass', 'no field "total"'],
  ['a = value["next"]["next"]["total"]', 'Order has no field "total"'],
  ['first = value["lines"][0]\na = first["id"]', 'Line has no field "id"'],
  ['a = [line["id"] for line in value.get("lines", [])]', 'Line has no field "id"'],
  ['if value["status"] == "PAYED": pass', 'Status has no symbol "PAYED", so it never matches. It has NEW, PAID.'],
  ['a = value.get("status") in {"NEW", "paid"}', 'no symbol "paid"'],
  ['match value["status"]:\n  case "NEW" | "OLD": pass', 'no symbol "OLD"'],
  ['return {**value, "total": 1}', 'no field "total", so it is dropped from the result'],
  ['value["total"] = 1', 'no field "total", so it is dropped'],
  ['value.update(total=1)', 'no field "total", so it is dropped'],
  [
    'out = dict(value)\nout["status"] = "NEW" if key else "OLD"\nreturn out',
    'no symbol "OLD", so the record will fail',
  ],
  ['return dict(value, lines=[{"id": n} for n in key])', 'Line has no field "id", so it is dropped'],
])('warns of %j', async (code, expected) => {
  expect(await check(code)).toEqual([expect.stringContaining(expected)]);
});

it.each([
  'a = value["amount"], value["@type"], value["lines"][1:], value["status"] == "PAID"',
  'value = {"total": 1}\nreturn None if value["total"] else None',
  'a = value["total"] if "total" in value else 0',
  'value["total"] = 1\na = value["total"]\ndel value["total"]',
  'value[key] = 1\na = value["total"]',
  'mark(value)\na = value["marked"]',
  'a = value.get("status", "NONE") == "NONE"',
  'value["status"] = key\nif value["status"] == "OLD": return None',
  'out = {**value, "status": "OLD"}\nout["status"] = "NEW"\nreturn out',
  'def inner(value): return {"total": value["total"]}',
  'return None\na = value["total"]',
  'import operator\noperator.setitem(value["next"], "total", 1)\na = value["next"]["total"]',
  'for step in [mark]: step(order=value)\na = value["marked"]',
  'for order in (value, value["next"]): order[key] = 1\na = value["total"]',
  'value["lines"].append({"sku": "a", "n": 1})\na = value["lines"][-1]["n"]',
  'value["lines"][0] = {"sku": "a", "n": 1}\na = value["lines"][0]["n"]',
  'out = {**value, "status": "new", "spare": 1}\nmark(out)\nreturn out',
  'try: a = value["total"]\nexcept (TypeError, KeyError): a = 0',
  'if all(name in value for name in ("total", "tax")): a = value["total"]',
  'if {"total"} <= value.keys(): a = value["total"]',
  'if value["@type"] == "Invoice": a = value["total"]',
  'a = value["status"] in (None, "")',
])('lets %j pass', async (code) => {
  expect(await check(code)).toEqual([]);
});

it.each([
  ['protobuf:Order', 1],
  ['jsonschema:Order', 1],
  ['csv:Order', 1],
  ['json:Order', 0],
  ['json', 0],
])('knows whether %s can have other fields', async (type, count) => {
  expect(await check('a = value["total"]', { type })).toHaveLength(count);
});

it('lets code pass that is too deep to follow', async () => {
  const chain = Array.from({ length: 1100 }, (_, n) => `a${n + 1} = a${n}`);
  expect(await check(['a0 = value', ...chain, 'return a1100["amount"]'].join('\n'))).toEqual([]);
});

it('follows a variable once, however many ways lead to it', async () => {
  const chain = Array.from({ length: 60 }, (_, n) => `a${n + 1} = a${n} if key else a${n}`);
  expect(await check(['a0 = {"total": 1}', ...chain, 'return a60'].join('\n'))).toHaveLength(1);
});

it('follows a result into the conversion after it', async () => {
  const via = '{ type: transformValue, mapper: f }, { type: convertValue, into: "avro:Customer" }';
  expect(await check('return {"regoin": key}', { result: 'json', via })).toEqual([
    expect.stringContaining('Customer has no field "regoin"'),
  ]);
});

it('reports of a shared function only what none of its schemas has', async () => {
  const rest = '  other: { from: customers, via: [{ type: toStream }, { type: mapValues, mapper: f }], print: {} }';
  expect(await check('return [value.get("region"), value.get("total")]', { result: 'json', rest })).toEqual([
    expect.stringContaining('no field "total"'),
  ]);
});

it('knows both sides of a join, a timestamp extractor and a generator', async () => {
  const joiner = `{ expression: '(value1["amount"], value2["amount"])', resultType: json }`;
  const rest = `  timed:
    from: { topic: t, keyType: string, valueType: "avro:Order", timestampExtractor: { expression: 'record["value"]["at"]' } }
    print: {}
producers:
  made:
    generator: { globalCode: import random, expression: '[("k", {"status": random.choice(["NEW", "OLD"])})]' }
    to: orders`;
  expect(await check('pass', { via: `{ type: join, table: customers, valueJoiner: ${joiner} }`, rest })).toEqual([
    expect.stringContaining('Customer has no field "amount"'),
    expect.stringContaining('Order has no field "at"'),
    expect.stringContaining('no symbol "OLD"'),
  ]);
});
