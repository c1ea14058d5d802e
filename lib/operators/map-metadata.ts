import { DataError } from '../support/errors.js';
import { valueOf } from '../values/json/json.js';
import { toText } from '../values/text.js';
import { Struct } from '../values/value.js';
import { headersFromValue, headersToValue } from './headers.js';
import type { Operator, Wiring } from './operator.js';

export function mapMetadata({ node, context, forward }: Wiring<'mapMetadata'>): Operator {
  const transform = context.function(node.fn);
  return {
    process({ key, value, timestamp, headers }) {
      const metadata = new Struct(Object.entries({ headers: headersToValue(headers), timestamp: BigInt(timestamp) }));
      const result = valueOf(transform(key, value, metadata)) ?? new Struct();
      if (!(result instanceof Struct)) throw new DataError(`${node.fn.name} must return the metadata, a dict`);
      const time = Math.trunc(Number(result.get('timestamp') ?? timestamp));
      if (!Number.isSafeInteger(time) || time < 0) {
        throw new DataError(
          `${node.fn.name} returned the timestamp ${toText(result.get('timestamp')!)}, which is no time`,
        );
      }
      forward({ key, value, timestamp: time, headers: headersFromValue(result.get('headers') ?? null) });
    },
  };
}
