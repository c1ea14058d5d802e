import { parentPort } from 'node:worker_threads';
import { startRegistry } from './registry.js';

parentPort?.postMessage((await startRegistry()).url);
