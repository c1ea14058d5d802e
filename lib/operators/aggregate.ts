import { aggregatorOf, type Aggregator } from './aggregator.js';
import { fromField, isField, readMessage, type PackedDatum } from './messages.js';
import { lacksValue, type Operator, type Wiring } from './operator.js';
import { sessionWindows } from './session-windows.js';
import { slidingWindows } from './sliding-windows.js';
import { materialised } from './table-output.js';
import { timeWindows } from './time-windows.js';

export function aggregate(wiring: Wiring<'aggregate'>): Operator {
  const { node, context } = wiring;
  const { aggregation } = node;
  const aggregator = aggregatorOf(aggregation, context);
  if (aggregation.type !== 'aggregate' || !aggregation.otherAdders) return aggregateWith(wiring, aggregator);

  // All inputs of a cogroup share one operator, and so one cache. Before each record, the operator's parent and adder
  // are switched to those of the input that the record came from.
  const adders = [aggregator.add, ...aggregation.otherAdders.map((adder) => context.function(adder))];
  const [parents, current] = [[wiring.parents[0]!], { ...aggregator }];
  const operator = aggregateWith({ ...wiring, parents }, current);
  return {
    ...operator,
    processFrom: (parent) => (record) => {
      [parents[0], current.add] = [wiring.parents[parent]!, adders[parent]!];
      operator.process(record);
    },
  };
}

function aggregateWith(wiring: Wiring<'aggregate'>, aggregator: Aggregator): Operator {
  const { node } = wiring;
  if (node.window?.type === 'time') return timeWindows(wiring, node.window, aggregator);
  if (node.window?.type === 'sliding') return slidingWindows(wiring, node.window, aggregator);
  if (node.window?.type === 'session') return sessionWindows(wiring, node.window, aggregator);
  return runningTotals(wiring, aggregator);
}

function runningTotals(wiring: Wiring<'aggregate'>, aggregator: Aggregator): Operator {
  const { node, parents, outcomes } = wiring;
  const output = materialised(wiring, node.store);
  return {
    ...output,
    process(record) {
      const { key, headers } = record;
      if (key === null || lacksValue(record, parents[0]!))
        return void outcomes.note(key === null ? 'noKey' : 'noValue');
      const row = output.view(key);
      const old = row ? row.value : aggregator.initial();
      const value = aggregator.add(key, record.value, old);
      const timestamp = Math.max(record.timestamp, row?.timestamp ?? 0);
      output.update({ key, value, old, timestamp, headers }, row?.value ?? null);
    },
  };
}

/** Applies the messages of `tableGroupBy`. */
export function tableAggregate(wiring: Wiring<'tableAggregate'>): Operator {
  const { node, context, outcomes } = wiring;
  const aggregator = aggregatorOf(node.aggregation, context);
  const output = materialised(wiring, node.store);
  return {
    ...output,
    process({ key, value: message, timestamp, headers }) {
      const [added = null, removed = null] = readMessage<[PackedDatum, PackedDatum]>(message, [isField, isField]).map(
        (field) => fromField(field, node.inputType),
      );
      const row = output.view(key);
      const old = row?.value ?? null;
      let value = old;
      if (removed !== null && old !== null) {
        value = aggregator.subtract(key, removed, old);
        outcomes.applied?.('subtractor', old, value);
      }
      if (added !== null) {
        const before = value ?? aggregator.initial();
        value = aggregator.add(key, added, before);
        outcomes.applied?.('adder', before, value);
      }
      output.update({ key, value, timestamp: Math.max(timestamp, row?.timestamp ?? 0), headers }, old);
    },
  };
}
