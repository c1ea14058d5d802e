// The keywords that compare numbers. ajv's own use doubles, in which 19.99 is no multiple of 0.01.
import type { Ajv, FuncKeywordDefinition } from 'ajv';
import type { DataValidateFunction } from 'ajv/dist/types/index.js';
import { compareDecimals, decimalAt, identityAt, isMultiple, literalAt, type Holder } from './exact-json.js';

/** Says what is wrong with the value at this place, if anything. */
type Check = (holder: Holder, key: string | number) => string | undefined;

const BOUNDS = [
  { keyword: 'maximum', exclusive: 'exclusiveMaximum', sign: '<', direction: 1 },
  { keyword: 'minimum', exclusive: 'exclusiveMinimum', sign: '>', direction: -1 },
];

export function useExactKeywords(ajv: Ajv, isDraft4: boolean): void {
  function replace(keyword: string, more: Partial<FuncKeywordDefinition>, checkOf: (schema: Holder) => Check): void {
    ajv.removeKeyword(keyword).addKeyword({
      ...more,
      keyword,
      compile(_, schema) {
        const check = checkOf(schema);
        const validate: DataValidateFunction = (data: unknown, place) => {
          // A property's name is checked in the place of its object.
          const isInPlace = place?.parentData && place.parentData[place.parentDataProperty] === data;
          const message = isInPlace ? check(place.parentData, place.parentDataProperty) : check({ data }, 'data');
          if (message !== undefined) validate.errors = [{ keyword, message, params: {} }];
          return message === undefined;
        };
        return validate;
      },
    });
  }

  const numeric = { type: 'number', schemaType: 'number' } as const;
  for (const { keyword, exclusive, sign, direction } of BOUNDS) {
    // In draft 4, the exclusive keyword is a flag on the other one.
    for (const name of isDraft4 ? [keyword] : [keyword, exclusive]) {
      replace(name, numeric, (schema) => {
        const isExclusive = name === exclusive || schema[exclusive] === true;
        const [rounded, limit] = [schema[name] as number, decimalAt(schema, name)];
        const problem = `must be ${sign}${isExclusive ? '' : '='} ${literalAt(schema, name)}`;
        return (holder, key) => {
          // Rounding keeps the order of numbers that it keeps apart.
          const order = (holder[key] as number) - rounded || compareDecimals(decimalAt(holder, key), limit);
          return order * direction > 0 || (order === 0 && isExclusive) ? problem : undefined;
        };
      });
    }
  }
  replace('multipleOf', numeric, (schema) => {
    const divisor = decimalAt(schema, 'multipleOf');
    const problem = `must be multiple of ${literalAt(schema, 'multipleOf')}`;
    return (holder, key) => (isMultiple(decimalAt(holder, key), divisor) ? undefined : problem);
  });
  replace('const', { before: 'not' }, (schema) => {
    const allowed = identityAt(schema, 'const');
    return (holder, key) => (identityAt(holder, key) === allowed ? undefined : 'must be equal to constant');
  });
  replace('enum', { schemaType: 'array', before: 'not' }, (schema) => {
    const allowed = new Set(identitiesOf(schema.enum));
    return (holder, key) =>
      allowed.has(identityAt(holder, key)) ? undefined : 'must be equal to one of the allowed values';
  });
  replace('uniqueItems', { type: 'array', schemaType: 'boolean' }, (schema) => (holder, key) => {
    const seen = new Map<string, number>();
    for (const [index, identity] of (schema.uniqueItems ? identitiesOf(holder[key]) : []).entries()) {
      const earlier = seen.get(identity);
      if (earlier !== undefined)
        return `must NOT have duplicate items (items ## ${earlier} and ${index} are identical)`;
      seen.set(identity, index);
    }
    return undefined;
  });
}

function identitiesOf(items: unknown): string[] {
  return Array.from(items as unknown[], (_, index) => identityAt(items as Holder, index));
}
