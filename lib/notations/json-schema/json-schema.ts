import { coerce } from '../../values/coerce.js';
import type { DataType, SchemaSource } from '../../values/data-type.js';
import { parseJson, writeJson } from '../../values/json/json.js';
import type { Notation, NotationContext } from '../notation.js';
import { framedNotation, type PayloadCodec } from '../registry/framed.js';
import { RegistrySettings } from '../registry/settings.js';
import { deriveSource } from './derive.js';
import { jsonSchemas, typeOfSchema } from './types.js';
import { validatorOf } from './validator.js';

function compile(source: SchemaSource, context: NotationContext, declared: DataType): PayloadCodec {
  const isRemote = declared.kind === 'struct' && declared.remote;
  const type = typeOfSchema(source, 'Struct', isRemote ? 'kept' : 'dropped');
  const validate = validatorOf(source);
  const settings = new RegistrySettings(context);
  const strict =
    context.vendor === 'apicurio'
      ? (settings.flag('apicurio.registry.serde.validation-enabled') ?? true)
      : settings.flag('json.fail.invalid.schema');

  function check(text: string): void {
    const problem = validate(JSON.parse(text));
    // Confluent's serializer checks nothing unless told to, so definitions there write null for "absent".
    if (problem && (strict || validate(JSON.parse(text, (_, value: unknown) => value ?? undefined)))) throw problem;
  }

  return {
    type,
    read(payload) {
      const text = payload.toString();
      const value = parseJson(text);
      if (strict) check(text);
      return isRemote ? coerce(value, type) : value;
    },
    write(value) {
      const text = writeJson(coerce(value, type));
      if (strict !== false) check(text);
      // The Java serializers escape characters outside the basic plane, which matters in keys.
      return Buffer.from(
        text.replace(/[\ud800-\udfff]/g, (half) => `\\u${half.charCodeAt(0).toString(16).toUpperCase()}`),
      );
    },
  };
}

export const notation: Notation = {
  ...framedNotation({ language: 'JSON', compile, derive: deriveSource }),
  schemas: jsonSchemas('dropped'),
  writeText: writeJson,
};
