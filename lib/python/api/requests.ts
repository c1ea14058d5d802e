// What Python asks of the engine, as ksml_host.py sends it.
import type { Notations } from '../../notations/codec.js';
import type { Store } from '../../stores/store.js';
import { DataError, messageOf } from '../../support/errors.js';
import { memoize } from '../../support/memoize.js';
import type { LogLevel, Telemetry } from '../../telemetry/telemetry.js';
import type { DataType } from '../../values/data-type.js';
import { methodsOf } from './store-methods.js';

export const SEPARATOR = '\0';
export const FAILED = '!';

export type StoreFinder = (name: string) => Store;

const PAGE_ITEMS = 64;
const PAGE_LENGTH = 1_000_000;

export const NO_STORES: StoreFinder = (name) => {
  throw new DataError(`store "${name}" can only be used by a function that a pipeline calls`);
};

export class Requests {
  /** The types that Python may ask to convert to, by number. */
  readonly types: DataType[] = [];
  private stores = NO_STORES;
  private iterators = new Map<number, Iterator<string>>();
  private lastHandle = 0;
  private fault: { error: unknown } | undefined;
  private readonly methods = memoize((store: Store) => methodsOf(store, this.notations));

  constructor(
    private readonly notations: Notations,
    private readonly telemetry: Telemetry,
  ) {}

  begin(stores: StoreFinder): void {
    this.stores = stores;
  }

  /** Throws the fault of a service, which the user's `except` must not be able to hide. */
  end(): void {
    const { fault } = this;
    this.fault = undefined;
    this.stores = NO_STORES;
    if (this.iterators.size > 0) this.iterators.clear();
    if (fault) throw fault.error;
  }

  readonly answer = (request: string, payload: string): string => {
    try {
      if (this.fault) throw this.fault.error;
      const [first = '', second = '', ...rest] = payload.split(SEPARATOR);
      if (request === 'store') return this.callStore(first, second, rest);
      if (request === 'page') return this.page(Number(first));
      if (request === 'convert')
        return this.notations.toPython(this.notations.fromPython(second, this.types[Number(first)]!));
      this.telemetry.log(first as LogLevel, second, rest.join(SEPARATOR));
      return '';
    } catch (error) {
      if (error instanceof DataError) return `${FAILED}V${error.message}`;
      this.fault = { error };
      return `${FAILED}F${messageOf(error)}`;
    }
  };

  private callStore(name: string, method: string, args: string[]): string {
    const methods = this.methods(this.stores(name));
    const result = methods[`${method}/${args.length}`]?.(...args);
    if (typeof result === 'string') return result;
    if (result) {
      this.iterators.set(++this.lastHandle, result);
      return `#${this.lastHandle}`;
    }
    const known = Object.keys(methods).map((signature) => signature.split('/'));
    const arities = known.filter(([other]) => other === method).map(([, arity]) => arity);
    if (arities.length > 0)
      throw new DataError(`${method}() of store "${name}" takes ${arities.join(' or ')} arguments, not ${args.length}`);
    const names = [...new Set(known.map(([other]) => other))].join(', ');
    return `${FAILED}Astore "${name}" has no method ${method}; it has ${names}`;
  }

  private page(handle: number): string {
    const iterator = this.iterators.get(handle);
    if (!iterator) throw new DataError("a store's iterator cannot be kept for a later record");
    const items: string[] = [];
    for (let length = 0; items.length < PAGE_ITEMS && length < PAGE_LENGTH;) {
      const item = iterator.next();
      if (item.done) break;
      length += item.value.length;
      items.push(item.value);
    }
    return `[${items.join(',')}]`;
  }
}
