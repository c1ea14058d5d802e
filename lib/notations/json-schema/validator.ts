import { Ajv, type ErrorObject, type Options } from 'ajv';
import draft04 from 'ajv-draft-04';
import formats from 'ajv-formats';
import { Ajv2019 } from 'ajv/dist/2019.js';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { DataError } from '../../support/errors.js';
import { memoize } from '../../support/memoize.js';
import { importsWithin, type SchemaSource } from '../../values/data-type.js';
import { inField } from '../../values/field-error.js';

/** Says what is wrong with parsed JSON, if anything. */
type Validator = (json: unknown) => unknown;

/** Java's patterns may use `\p{L}`, which needs the `u` flag, or a needless escape, which that flag refuses. */
function compilePattern(pattern: string): RegExp {
  try {
    return new RegExp(pattern, 'u');
  } catch {
    return new RegExp(pattern);
  }
}

const OPTIONS: Options = {
  strict: false,
  logger: false,
  code: { regExp: Object.assign(compilePattern, { code: 'RegExp' }) },
};

export const validatorOf = memoize((source: SchemaSource): Validator => {
  const schema = JSON.parse(source.text) as { $schema?: string; $id?: string };
  const ajv = ajvFor(schema.$schema ?? '');
  // Later drafts have `$id`, and ajv would refuse a schema that still has the old keyword.
  if (!(ajv instanceof draft04.default)) (ajv as Ajv).removeKeyword('id');
  // Other formats are annotations, as in KSML: Python's `isoformat()`, for one, is not a valid `date-time`.
  formats.default(ajv, ['uuid']);
  for (const [name, imported] of importsWithin(source)) {
    ajv.addSchema(
      withoutDraft(JSON.parse(imported.text) as object),
      ajv.opts.uriResolver.resolve(schema.$id ?? '', name),
    );
  }
  const validate = ajv.compile(withoutDraft(schema));
  return (json) => (validate(json) ? undefined : describe(validate.errors?.at(-1)));
});

function ajvFor(draft: string): Ajv {
  if (draft.includes('2020-12')) return new Ajv2020(OPTIONS);
  if (draft.includes('2019-09')) return new Ajv2019(OPTIONS);
  return draft.includes('draft-04') ? new draft04.default(OPTIONS) : new Ajv(OPTIONS);
}

/** The draft is already chosen, and ajv knows only one spelling of each draft's address. */
function withoutDraft(schema: object): object {
  return typeof schema === 'object' ? { ...schema, $schema: undefined } : schema;
}

function describe(error: ErrorObject | undefined): unknown {
  const extra = error?.params.additionalProperty as string | undefined;
  const problem = new DataError(`${error?.message ?? 'does not fit its schema'}${extra ? `, but has "${extra}"` : ''}`);
  const segments = error?.instancePath.split('/').slice(1) ?? [];
  return segments.reduceRight<unknown>(
    (inner, segment) =>
      inField(inner, /^\d+$/.test(segment) ? Number(segment) : segment.replaceAll('~1', '/').replaceAll('~0', '~')),
    problem,
  );
}
