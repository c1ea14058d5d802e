import { DataError } from '../support/errors.js';
import { isLegalTopicName } from '../support/topic-name.js';
import { valueOf } from '../values/json/json.js';
import { packValue } from '../values/packed.js';
import { Struct } from '../values/value.js';
import { headersToValue } from './headers.js';
import type { Operator, StreamRecord, Wiring } from './operator.js';

function writer(wiring: Wiring<'sink' | 'dynamicSink'>): (topic: string, record: StreamRecord) => void {
  const { node, context, outcomes } = wiring;
  const keys = context.notations.codec(node.keyType, 'key');
  // An internal topic's values are packed, so they need no schema registry. Its keys keep their notation, because their
  // bytes decide the partition.
  const values = node.op === 'sink' && node.internal ? undefined : context.notations.codec(node.valueType, 'value');
  const partitioner = node.partitioner && context.function(node.partitioner);
  return (topic, { key, value, timestamp, headers, partition }) => {
    const bytes = values
      ? values.encode(value, topic)
      : value === null
        ? null
        : Buffer.from(packValue(value, node.valueType));
    const output = { topic, partition, timestamp, key: keys.encode(key, topic), value: bytes, headers };
    if (!partitioner) return context.write(output);
    context.writeTo(output, (partitionCount) => {
      const chosen = valueOf(partitioner(context.unmappedTopic(topic), key, value, BigInt(partitionCount)));
      if (Array.isArray(chosen) && chosen.length === 0) outcomes.note('noPartition');
      return chosen === null ? undefined : [...new Set([chosen].flat().map(Number))];
    });
  };
}

export function sink(wiring: Wiring<'sink'>): Operator {
  const { topic, dropsKeyless } = wiring.node;
  const write = writer(wiring);
  return {
    process(record) {
      if (record.key !== null || !dropsKeyless) write(topic, record);
      else wiring.outcomes.note('noKey');
    },
  };
}

export function dynamicSink(wiring: Wiring<'dynamicSink'>): Operator {
  const { node, context } = wiring;
  const extract = context.function(node.extractor);
  const write = writer(wiring);
  return {
    process(record) {
      const { topic, partition, offset } = context.origin();
      const recordContext = {
        headers: headersToValue(record.headers),
        offset: BigInt(offset),
        partition: BigInt(partition),
        timestamp: BigInt(record.timestamp),
        topic: topic && context.unmappedTopic(topic),
      };
      const name = extract(record.key, record.value, new Struct(Object.entries(recordContext)));
      if (typeof name !== 'string' || !isLegalTopicName(name)) {
        throw new DataError(`${node.extractor.name} returned ${JSON.stringify(name)}, which is not a legal topic name`);
      }
      write(node.pattern.replace('{topic}', context.stageTopic(name)), record);
    },
  };
}
