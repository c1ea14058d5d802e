import { ANY, type DataType, type StructSchema } from './data-type.js';
import { describeType } from './describe.js';
import { fieldsByName } from './struct.js';
import { flatten } from './windowed.js';

/** Only a schema's fields widen. A stream of `int` does not pass into a topic of `long`. */
const WIDENS_FROM: Partial<Record<DataType['kind'], string[]>> = {
  short: ['byte'],
  int: ['byte', 'short'],
  long: ['byte', 'short', 'int'],
  double: ['float'],
};

/** The pairs of schemas being compared. A recursive schema meets its own pair again. */
type Trail = [target: StructSchema, source: StructSchema][];

/** Why a value of `source` cannot be used as `target` without a conversion, if it cannot. Notations do not count. */
export function whyNotAssignable(target: DataType, source: DataType): string | undefined {
  return whyNot(target, source, []);
}

function whyNot(declaredTarget: DataType, declaredSource: DataType, trail: Trail): string | undefined {
  const [target, source] = [flatten(declaredTarget), flatten(declaredSource)];
  const fits = (to: DataType, from: DataType) => whyNot(to, from, trail) === undefined;
  const unless = (ok: boolean) =>
    ok ? undefined : `expected ${describeType(declaredTarget)}, but found ${describeType(declaredSource)}`;
  const inSchema = trail.length > 0;

  if (target.kind === 'any' || source.kind === 'null') return undefined;
  if (source.kind === 'union') return unless(source.members.every((member) => fits(target, member)));
  switch (target.kind) {
    case 'union':
      return unless(target.members.some((member) => fits(member, source)));
    case 'string':
      return unless(source.kind === 'string' || source.kind === 'enum');
    case 'enum':
      if (source.kind !== 'enum') return unless(source.kind === 'string');
      return unless(!inSchema || source.symbols.every((symbol) => target.symbols.includes(symbol)));
    case 'list':
      return unless(source.kind === 'list' && fits(target.item, source.item));
    case 'map':
      if (source.kind === 'struct') return unless(fits(target.item, ANY));
      return unless(source.kind === 'map' && fits(target.item, source.item));
    case 'tuple':
      if (source.kind !== 'tuple' || source.items.length !== target.items.length) return unless(false);
      return unless(target.items.every((item, index) => fits(item, source.items[index] ?? ANY)));
    case 'struct':
      if (source.kind !== 'struct') return unless(false);
      if (!target.schema || source.remote) return undefined;
      return source.schema ? whyNotFields(target.schema, source.schema, trail) : unless(false);
    default:
      return unless(target.kind === source.kind || (inSchema && !!WIDENS_FROM[target.kind]?.includes(source.kind)));
  }
}

function whyNotFields(target: StructSchema, source: StructSchema, trail: Trail): string | undefined {
  if (target === source || trail.some(([to, from]) => to === target && from === source)) return undefined;
  for (const field of target.fields) {
    const other = fieldsByName(source).get(field.name);
    const needs = `${target.name} requires the field "${field.name}"`;
    if (!other) {
      if (field.required && field.default === undefined) return `${needs}, which ${source.name} lacks`;
    } else if (field.required && !other.required) {
      return `${needs}, which is optional in ${source.name}`;
    } else {
      const reason = whyNot(field.type, other.type, [...trail, [target, source]]);
      if (reason) return `field "${field.name}" of ${target.name}: ${reason}`;
    }
  }
  return undefined;
}
