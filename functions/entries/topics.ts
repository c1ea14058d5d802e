import { deployedTelemetry, kafkaSettings, readManifest } from '../../lib/lambda/environment.js';
import { topicsHandler } from '../topics.js';

const manifest = readManifest();

export const handler = topicsHandler(kafkaSettings(manifest), deployedTelemetry(manifest));
