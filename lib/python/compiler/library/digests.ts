// `hashlib` and `uuid`, with as much of `bytes` as they need.
import { createHash, randomUUID } from 'node:crypto';
import { callContext } from '../runtime/call-context.js';
import { giveUp, spend, spendOnItems } from '../runtime/limits.js';
import { asText, ImmutableObject, PyObject, type Py } from '../runtime/values.js';
import type { LibraryPart } from './signatures.js';

class Bytes extends ImmutableObject {
  readonly kind = 'bytes';

  constructor(readonly bytes: Buffer) {
    super();
    spend(bytes.length + 256);
  }

  override size(): number {
    return this.bytes.length;
  }

  override iterate(): Iterable<Py> {
    spendOnItems(this.bytes.length);
    return Array.from(this.bytes, BigInt);
  }
}

class Digest extends PyObject {
  readonly kind = 'HASH';

  constructor(readonly hex: string) {
    super();
  }
}

class Uuid extends ImmutableObject {
  readonly kind = 'UUID';
  private readonly text = randomUUID();

  override str(): string {
    return this.text;
  }

  override attribute(name: string): Py | undefined {
    return name === 'hex' ? this.text.replaceAll('-', '') : undefined;
  }
}

function encode(text: string, encoding: Py = 'utf-8'): Py {
  return /^utf-?8$/i.test(asText(encoding)) ? new Bytes(Buffer.from(text)) : giveUp();
}

function digest(algorithm: string, data: Py): Py {
  return data instanceof Bytes ? new Digest(createHash(algorithm).update(data.bytes).digest('hex')) : giveUp();
}

export const DIGESTS: LibraryPart = {
  attributes: ['hex'],
  functions: {
    ...Object.fromEntries(
      ['md5', 'sha1', 'sha256', 'sha512'].map((name) => [
        `hashlib.${name}`,
        { 'data /': (data: Py) => digest(name, data) },
      ]),
    ),
    'uuid.uuid4': {
      '': () => {
        // A random value is no constant: Pyodide would draw another.
        callContext();
        return new Uuid();
      },
    },
  },
  methods: {
    str: { encode: { 'encoding?': encode } },
    bytes: { hex: { '': ({ bytes }: Bytes) => bytes.toString('hex') } },
    HASH: { hexdigest: { '': ({ hex }: Digest) => hex } },
  },
};
