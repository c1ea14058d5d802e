import { Option } from 'commander';
import { wholeNumber } from '../options.js';

export interface TraceOptions {
  trace?: boolean;
  traceFile?: string;
  traceKey?: string;
  traceLine?: number;
}

/** Each of them turns the trace on. */
export function traceOptions(): Option[] {
  return [
    new Option('--trace', 'show the way of each record through every operation, on standard error'),
    new Option('--trace-key <KEY>', 'trace only the records that have this key, came with it, or use it in a store'),
    new Option('--trace-line <N>', 'trace only what this line has caused').argParser(wholeNumber(2 ** 31)),
    new Option('--trace-file <FILE>', 'write the trace to a file, as JSON Lines'),
  ];
}
