// Every notation, each behind one dynamic import, so that a function loads only those that it uses.
// The packager leaves the others out by their paths, so a module's file or folder is named after its key.
import { SetupError } from '../support/errors.js';
import { BYTES, JSON_TYPE, sourceOf, STRUCT, typesWithin, type DataType } from '../values/data-type.js';
import type { NotationSettings } from './codec.js';
import type { Notation, NotationContext } from './notation.js';

export interface Family {
  load(): Promise<{ notation: Notation }>;
  /** The type that the notation's name stands for alone. */
  bare: DataType;
  /** Of its schema files, if it has any. */
  extension?: string;
  /** It frames records with a registry's schema id, and has a form for each vendor, such as `glue_avro`. */
  registered?: true;
}

const REGISTERED = { bare: { kind: 'struct', remote: true }, registered: true } as const;

export const FAMILIES = {
  binary: { load: () => import('./binary.js'), bare: BYTES },
  json: { load: () => import('./json.js'), bare: JSON_TYPE, extension: '.json' },
  /** Takes the place of `json` where a definition has `json:Schema`, so that plain JSON needs no validator. */
  checkedjson: { load: () => import('./checked-json.js'), bare: JSON_TYPE, extension: '.json' },
  csv: { load: () => import('./csv.js'), bare: JSON_TYPE, extension: '.csv' },
  xml: { load: () => import('./xml/xml.js'), bare: STRUCT, extension: '.xsd' },
  soap: { load: () => import('./soap/soap.js'), bare: STRUCT },
  avro: { load: () => import('./avro/avro.js'), ...REGISTERED, extension: '.avsc' },
  protobuf: { load: () => import('./protobuf/protobuf.js'), ...REGISTERED, extension: '.proto' },
  jsonschema: { load: () => import('./json-schema/json-schema.js'), ...REGISTERED, extension: '.json' },
} satisfies Record<string, Family>;

export type FamilyName = keyof typeof FAMILIES;
export type NotationChoice = NotationContext & { family: FamilyName };

const BUILT_IN = new Map<string, Pick<NotationChoice, 'family' | 'vendor'>>();
for (const family of Object.keys(FAMILIES) as FamilyName[]) {
  if (family !== 'checkedjson') BUILT_IN.set(family, { family, vendor: 'confluent' });
  if (!('registered' in FAMILIES[family])) continue;
  for (const vendor of ['confluent', 'apicurio', 'glue'] as const)
    BUILT_IN.set(`${vendor}_${family}`, { family, vendor });
}

/** The names that a definition may use, in lower case. */
export function notationNames(settings: NotationSettings): string[] {
  return [...new Set([...BUILT_IN.keys(), ...Object.keys(settings.named).map((name) => name.toLowerCase())])];
}

export function chooseNotation(name: string, settings: NotationSettings): NotationChoice {
  const entry = Object.entries(settings.named).find(([key]) => key.toLowerCase() === name)?.[1];
  const implementation = entry?.type ?? name;
  const builtIn = BUILT_IN.get(implementation.toLowerCase());
  if (builtIn) return { ...builtIn, name, config: entry?.config ?? settings.defaults };
  const known = [...BUILT_IN.keys()].join(', ');
  throw new SetupError(`the notation "${name}" has the unknown type "${implementation}". The types are ${known}.`);
}

/** The notations that these types need. `binary` is the default, so it is always among them. */
export function notationsOf(types: Iterable<DataType>, settings: NotationSettings): NotationChoice[] {
  const all = typesWithin(types);
  return [...new Set(['binary', ...all.flatMap((type) => type.notation ?? [])])].map((name) => {
    const choice = chooseNotation(name, settings);
    const checks = choice.family === 'json' && all.some((type) => type.notation === name && sourceOf(type));
    return checks ? { ...choice, family: 'checkedjson' } : choice;
  });
}
