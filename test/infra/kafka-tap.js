// Loaded before a handler: logs each request to the broker, with the topics among `TAP_TOPICS` that it names.
// A fetch names its topic by id, so `TAP_TOPIC_IDS` has those, in the same order.
// In invocation number `TAP_DIES_IN`, it kills the process as soon as records have been sent.
import { Socket } from 'node:net';

const port = Number(process.env.KSML_BOOTSTRAP_SERVERS?.split(':')[1]);
const topics = process.env.TAP_TOPICS.split(',');
const onWire = (topic) => Buffer.concat([Buffer.of(0, topic.length), Buffer.from(topic)]);
const ids = process.env.TAP_TOPIC_IDS.split(',');
const isNamed = (data, n) => data.includes(onWire(topics[n])) || (ids[n] && data.includes(ids[n], 0, 'base64url'));

const PRODUCE = 0;
let invocation = 0;
process.on('message', () => invocation++);

const { write } = Socket.prototype;
Socket.prototype.write = function (data, ...rest) {
  const written = write.call(this, data, ...rest);
  if (this.remotePort === port) {
    const tap = { apiKey: data.readInt16BE(4), topics: topics.filter((_, n) => isNamed(data, n)) };
    process.stdout.write(`${JSON.stringify({ tap })}\n`);
    if (tap.apiKey === PRODUCE && String(invocation) === process.env.TAP_DIES_IN) process.kill(process.pid, 'SIGKILL');
  }
  return written;
};
