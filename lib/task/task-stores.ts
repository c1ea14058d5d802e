import type { Notations } from '../notations/codec.js';
import { storeShape } from '../plan/shape.js';
import type { WriteBuffer } from '../state/commit/write-buffer.js';
import { openStore } from '../stores/open.js';
import type { Store } from '../stores/store.js';
import { DataError } from '../support/errors.js';
import type { StoreSpec } from '../topology/model.js';
import { whyNotAssignable } from '../values/assignable.js';
import type { RecordQueue } from './record-queue.js';

export interface StoreOwner {
  writeBuffer: WriteBuffer;
  specs: StoreSpec[];
  /** A global table, seen from a function that reads it. */
  readOnly?: boolean;
  /** Functions see rows that they have seen before, so what they write to their own stores is ignored. */
  restoring?: boolean;
}

/** The stores that the operators can reach during one commit. */
export class TaskStores {
  private readonly byName = new Map<string, Store>();

  constructor(
    private readonly owners: StoreOwner[],
    private readonly notations: Notations,
  ) {
    for (const { writeBuffer, specs, readOnly, restoring } of owners) {
      for (const spec of specs) {
        const space = writeBuffer.space(spec.name, storeShape(spec));
        const refuse = () => {
          throw new DataError(`store "${spec.name}" belongs to a global table, which only its topic can change`);
        };
        const put = readOnly ? refuse : restoring && spec.manual ? () => undefined : space.put;
        const store = openStore(spec, { ...space, put }, notations);
        this.byName.set(spec.name, store).set(spec.alias ?? spec.name, store);
      }
    }
  }

  readonly find = (name: string): Store => {
    const store = this.byName.get(name);
    if (store) return store;
    throw new DataError(
      `store "${name}" is not available here: list it under "stores" of the function that the step calls`,
    );
  };

  /** Guesses that each record's own key will be read in every store that has keys of its type. */
  async prefetch({ buffer, reader }: RecordQueue): Promise<void> {
    const { keyType } = reader.sources[0]!;
    const codec = this.notations.codec(keyType, 'key');
    const placesIn = (specs: StoreSpec[]) => {
      const stores = specs
        .filter((spec) => !whyNotAssignable(spec.keyType, keyType))
        .map((spec) => this.find(spec.name));
      return buffer.flatMap(({ key: bytes, topic, timestamp }) => {
        try {
          const key = codec.decode(bytes, topic);
          return stores.map((store): [string, string] => [store.spec.name, store.likelyPlace(key, timestamp)]);
        } catch (error) {
          // A null or bad key is dealt with when its record is processed.
          if (error instanceof DataError) return [];
          throw error;
        }
      });
    };
    if (buffer.length > 0)
      await Promise.all(this.owners.map(({ writeBuffer, specs }) => writeBuffer.prefetch(() => placesIn(specs))));
  }
}
