// Decides which messages of a function's result get the unknown Protobuf fields of the messages that it was given.
import type { StructSchema } from '../data-type.js';
import type { Struct } from '../value.js';
import { fullNameOf } from '../wire-details.js';
import { likeness, type MovedParts } from './origins.js';

/** A struct in the result. */
export interface Recipient {
  struct: Struct;
  schema: StructSchema | undefined;
  /** How a warning names it. */
  subject: string;
  /** A `likely` one is an edited list item or has moved, and so may just as well be new. */
  match: 'unchanged' | 'outermost' | 'in place' | 'likely';
}

export class UnknownFields {
  private readonly byOriginal = new Map<Struct, Recipient[]>();
  private readonly unmatched: Recipient[] = [];

  constructor(
    private readonly inputs: MovedParts,
    private readonly warn: (message: string) => void,
  ) {}

  /** `original` is the one of the `candidates` that the struct is taken to be. */
  add(recipient: Recipient, original: Struct | undefined, candidates: Struct[]): void {
    const { match, subject } = recipient;
    if (!original || !mayBeVersionOf(recipient, original)) {
      if (match !== 'unchanged') this.unmatched.push(recipient);
      return;
    }
    const bytes = original.details?.unknown?.bytes;
    const differs = (other: Struct) => {
      const others = other.details?.unknown?.bytes;
      return bytes && others ? !bytes.equals(others) : bytes !== others;
    };
    if (match === 'unchanged' && candidates.some(differs)) {
      this.warn(`${subject} equals several messages whose unknown fields differ, and takes those of the first.`);
    }
    if (!bytes) return;
    if (!this.byOriginal.has(original)) this.byOriginal.set(original, []);
    this.byOriginal.get(original)!.push(recipient);
  }

  /** Call this once the whole result has been added, since a better match may come later. */
  attach(): void {
    for (const [original, recipients] of this.byOriginal) {
      const scoreOf = ({ struct }: Recipient) => likeness(struct, original);
      const chosen = recipients.filter(({ match }) => match !== 'likely');
      if (chosen.length === 0) chosen.push(recipients.reduce((a, b) => (scoreOf(b) > scoreOf(a) ? b : a)));
      for (const recipient of chosen) {
        const { struct, match, subject } = recipient;
        (struct.details ??= {}).unknown = original.details!.unknown;
        if (match === 'unchanged' || match === 'outermost' || scoreOf(recipient) > 0) continue;
        this.warn(`${subject} has no field in common with the message that it replaces, but keeps its unknown fields.`);
      }
      for (const other of recipients) {
        if (other.match === 'likely' && other !== chosen[0] && scoreOf(other) > 0) this.warnOfLoss(other);
      }
    }
    if (this.unmatched.length === 0) return;
    const left = this.inputs.withUnknownFields().filter((original) => !this.byOriginal.has(original));
    const oneOfEach = [...new Map(left.map((original) => [original.details!.unknown!.message, original])).values()];
    for (const recipient of this.unmatched) {
      if (oneOfEach.some((original) => mayBeVersionOf(recipient, original))) this.warnOfLoss(recipient);
    }
  }

  private warnOfLoss({ subject }: Recipient): void {
    this.warn(`${subject} cannot be matched with one message that was read, so it is written without unknown fields.`);
  }
}

function mayBeVersionOf({ struct, schema, match }: Recipient, original: Struct): boolean {
  const name = original.details?.unknown?.message ?? (original.schema && fullNameOf(original.schema));
  if (schema && name) return name === fullNameOf(schema);
  return match === 'unchanged' || original.size === 0 || [...original.keys()].some((key) => struct.has(key));
}
