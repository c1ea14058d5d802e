import { suggest } from '../definition/findings.js';
import type { Plan } from '../plan/model.js';
import { KsmlError } from '../support/errors.js';
import { listStores, type StoreLocation } from '../task/inspect.js';

/** Takes a store's name, or `NAMESPACE.NAME` where several definitions have a store of that name. */
export function findStore(plan: Plan, name: string): StoreLocation {
  const stores = listStores(plan);
  const fullName = ({ planned, spec }: StoreLocation) => `${planned.namespace}.${spec.name}`;
  const found = stores.filter((store) => [store.spec.name, store.spec.alias, fullName(store)].includes(name));
  if (found.length === 1) return found[0]!;
  const names = stores.map(({ spec }) => spec.name);
  throw new KsmlError(
    found.length === 0
      ? `No pipeline uses a store "${name}".${suggest(name, names)}`
      : `Several definitions have a store "${name}". Name one of ${found.map(fullName).join(', ')}.`,
  );
}
