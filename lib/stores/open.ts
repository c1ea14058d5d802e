import type { Notations } from '../notations/codec.js';
import type { StoreSpec } from '../topology/model.js';
import { KeyValueStore } from './key-value.js';
import { SessionStore } from './session.js';
import type { Space } from './space.js';
import type { Store } from './store.js';
import { VersionedStore } from './versioned.js';
import { WindowStore } from './window.js';

export function openStore(spec: StoreSpec, space: Space, notations: Notations): Store {
  const kinds = {
    keyValue: spec.versioned ? VersionedStore : KeyValueStore,
    window: WindowStore,
    session: SessionStore,
  };
  return new kinds[spec.type](spec, space, notations);
}
