import type { FunctionDefinition } from '../definition/model.js';
import { BOOLEAN } from '../values/data-type.js';
import type { ProcessorContext, StreamRecord } from './operator.js';

/** On a stream, a predicate has to answer: `None` fails the record. */
export function predicateOf(fn: FunctionDefinition, context: ProcessorContext): (record: StreamRecord) => boolean {
  const test = context.splitFunction(fn, { form: 'boolean', types: [BOOLEAN] });
  return ({ key, value }) => test([key, value])[0] === true;
}
