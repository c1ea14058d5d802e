// The command line in a checkout: rebuilds first when the source has changed.
import { build, isStale } from './build.js';

if (isStale()) await build();
await import('../bin/ksml-lambda.js');
