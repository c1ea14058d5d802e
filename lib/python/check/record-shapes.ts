// What the schemas say of each function's arguments and result, in the form that ksml_check_fields.py takes.
import type { Definition, FunctionDefinition } from '../../definition/model.js';
import { buildTopology } from '../../topology/build.js';
import type { TopologyNode } from '../../topology/model.js';
import { membersOf, sourceOf, type DataType } from '../../values/data-type.js';
import { flatten } from '../../values/windowed.js';

/** A part is named by its index in the list of shapes, since a schema can hold itself. An empty shape says nothing. */
interface Shape {
  name?: string;
  fields?: Record<string, number>;
  /** It has no other fields than those. */
  closed?: boolean;
  symbols?: string[];
  /** Of a list's items. */
  item?: number;
  /** Of a map's values. */
  value?: number;
  /** Of a tuple's parts. */
  parts?: number[];
}

/** One place where a function is used. Its result must fit those of `results` that have its form. */
interface Use {
  arguments: number[];
  results: number[];
}

export function recordShapes(definition: Definition): { shapes: Shape[]; uses: Map<string, Use[]> } {
  const { calls, topology } = buildTopology(definition, { pattern: '{topic}', internal: (label) => label });
  const nodes = topology?.subTopologies.flatMap(({ nodes }) => nodes) ?? [];
  const table = new ShapeTable(mergedTypes(nodes));
  const uses = new Map<string, Use[]>();
  const add = ({ name }: FunctionDefinition, argumentTypes: DataType[], results: DataType[]) => {
    const use = {
      arguments: argumentTypes.map((type) => table.indexOf(type)),
      results: results.map((type) => table.indexOf(type)),
    };
    uses.set(name, [...(uses.get(name) ?? []), use]);
  };

  for (const { fn, argumentTypes, at } of calls) {
    const result = convertedType(
      nodes.find((node) => node.at === at && node.op === 'mapValue'),
      nodes,
    );
    add(fn, argumentTypes, [...(fn.resultType ? [fn.resultType] : []), ...(result ? [result] : [])]);
  }
  for (const node of nodes) {
    const extractor = node.op === 'source' && node.definition?.timestampExtractor;
    if (!extractor) continue;
    const fields = (['key', 'value'] as const).map((name) => ({ name, type: node[`${name}Type`], required: true }));
    add(extractor, [{ kind: 'struct', schema: { name: 'record', fields, open: true } }], []);
  }
  for (const { generator, to } of definition.producers) {
    const declared = generator.resultType?.kind === 'list' ? generator.resultType.item : generator.resultType;
    const pairs: DataType[] = [{ kind: 'tuple', items: [to.keyType, to.valueType] }, ...(declared ? [declared] : [])];
    add(generator, [], [...pairs, ...pairs.map((item): DataType => ({ kind: 'list', item }))]);
  }
  return { shapes: table.shapes, uses };
}

/** The type that a node's values are converted to, if nothing else reads them. */
function convertedType(node: TopologyNode | undefined, nodes: TopologyNode[]): DataType | undefined {
  const [child, ...others] = node ? nodes.filter(({ parents }) => parents.includes(node.id)) : [];
  return child?.op === 'convert' && others.length === 0 ? child.valueType : undefined;
}

/** A merge has the type of its first stream, though the records of the other may have further fields. */
function mergedTypes(nodes: TopologyNode[]): DataType[] {
  return nodes.flatMap((node) => {
    const other = node.op === 'merge' && nodes.find(({ id }) => id === node.parents[1]);
    if (!other) return [];
    const sides = (['keyType', 'valueType'] as const).filter(
      (side) => sourceOf(other[side])?.text !== sourceOf(node[side])?.text,
    );
    return sides.map((side) => node[side]);
  });
}

class ShapeTable {
  readonly shapes: Shape[] = [{}];
  private readonly indexes: Map<DataType, number>;

  constructor(unknown: DataType[]) {
    this.indexes = new Map(unknown.map((type) => [type, 0]));
  }

  indexOf(type: DataType): number {
    if (!this.indexes.has(type)) {
      const index = this.shapes.push({}) - 1;
      this.indexes.set(type, index);
      const [only, ...others] = membersOf(type).filter(({ kind }) => kind !== 'null');
      if (only && others.length === 0) this.shapes[index] = this.shapeOf(flatten(only));
    }
    return this.indexes.get(type)!;
  }

  private shapeOf(type: DataType): Shape {
    if (type.kind === 'enum') return { name: type.name, symbols: type.symbols };
    if (type.kind === 'list') return { item: this.indexOf(type.item) };
    if (type.kind === 'map') return { value: this.indexOf(type.item) };
    if (type.kind === 'tuple') return { parts: type.items.map((item) => this.indexOf(item)) };
    if (type.kind !== 'struct' || !type.schema) return {};
    const { name, fields, open } = type.schema;
    const entries = fields.map((field) => [field.name, this.indexOf(field.type)] as const);
    return { name, fields: Object.fromEntries(entries), closed: !open };
  }
}
