// The fastest that a handler could be: it has no Python, type checks or error policy, and keeps state in memory.
import type { MSKEvent } from 'aws-lambda';
import { NO_HEADERS, type OutputRecord } from '../lib/kafka/client.js';
import { connectKafka } from '../lib/kafka/connect.js';
import { LOGIC, type WorkloadName } from './logic.js';

const { KSML_BOOTSTRAP_SERVERS, WORKLOAD, OUTPUT_TOPIC } = process.env;
const kafka = connectKafka({ brokers: KSML_BOOTSTRAP_SERVERS!.split(',') });
const logic = LOGIC[WORKLOAD as WorkloadName]();

export async function handler(event: MSKEvent): Promise<void> {
  const outputs: OutputRecord[] = [];
  for (const record of Object.values(event.records).flat()) {
    const key = Buffer.from(record.key, 'base64');
    const result = logic(key.toString(), JSON.parse(Buffer.from(record.value, 'base64').toString()));
    if (!result) continue;
    const value = Buffer.from(JSON.stringify(result));
    outputs.push({ topic: OUTPUT_TOPIC!, timestamp: record.timestamp, key, value, headers: NO_HEADERS });
  }
  await kafka.send(outputs);
}
