// The handlers as a few files of JavaScript. Whatever is imported on demand becomes a chunk that loads on demand.
import { build, type BuildOptions, type Plugin } from 'esbuild';
import { basename, dirname, join, relative } from 'node:path';
import { KAFKAJS_CODECS } from '../lib/kafka/kafkajs.js';
import { FAMILIES, type FamilyName, type NotationChoice } from '../lib/notations/table.js';
import { assetPath } from '../lib/support/assets.js';

/** The files of `functions/entries`. */
export type HandlerEntry = 'pipeline' | 'producer' | 'topics' | 'state';

/** By path in the artifact. */
export type Files = Record<string, Uint8Array | string>;

const WORKER = 'blocking.worker';

export async function bundle(entries: HandlerEntry[], notations: NotationChoice[]): Promise<Files> {
  const dist = dirname(dirname(assetPath(`${WORKER}.js`)));
  const options = {
    absWorkingDir: dist,
    outdir: dist,
    write: false,
    bundle: true,
    splitting: true,
    platform: 'node',
    format: 'esm',
    target: 'node20',
    // The ES modules of the AWS SDK can be cut down to the commands in use.
    mainFields: ['module', 'main'],
    // The signer's build is CommonJS, which would keep all of the SDK that it shares with DynamoDB's client whole.
    alias: { 'aws-msk-iam-sasl-signer-js': 'aws-msk-iam-sasl-signer-js/src/index.ts' },
    // Names are kept for stack traces, and lines short enough to show one.
    minifyWhitespace: true,
    minifySyntax: true,
    lineLimit: 200,
    // CommonJS packages require Node's own modules.
    banner: {
      js: "import{createRequire as __requireFrom}from'node:module';const require=__requireFrom(import.meta.url);",
    },
    chunkNames: 'chunks/[name]-[hash]',
    plugins: [withoutUnusedNotations(notations.map(({ family }) => family)), withoutUnusedRequests, requireHttp],
    external: notations.some(({ vendor }) => vendor === 'glue') ? [] : ['@aws-sdk/client-glue'],
    logLevel: 'silent',
  } satisfies BuildOptions;
  const handlers = entries.map((entry) => ({ in: `functions/entries/${entry}.js`, out: entry }));
  // The worker is built apart, so that its chunks hold nothing of the handlers'.
  const results = await Promise.all([
    build({ ...options, entryPoints: handlers }),
    build({ ...options, entryPoints: [`lib/state/dynamodb/${WORKER}.js`], outdir: join(dist, 'assets') }),
  ]);
  const outputs = results.flatMap(({ outputFiles }) => outputFiles);
  return Object.fromEntries(
    outputs.map(({ path, contents }) => [relative(dist, path).replaceAll('\\', '/'), contents]),
  );
}

/** The table of notations imports each from a file or a folder that is named after it. */
function withoutUnusedNotations(used: FamilyName[]): Plugin {
  const unused = Object.keys(FAMILIES).filter((family) => !used.includes(family as FamilyName));
  return {
    name: 'without-unused-notations',
    setup(bundler) {
      bundler.onResolve({ filter: /^\.\// }, ({ kind, importer, path }) => {
        if (kind !== 'dynamic-import' || basename(dirname(importer)) !== 'notations') return undefined;
        const family = path.split(/[./]+/)[1]!.replaceAll('-', '');
        return unused.includes(family) ? { external: true } : undefined;
      });
    },
  };
}

/** kafkajs loads the codecs of all requests, and those that we never call are half of it. */
const withoutUnusedRequests: Plugin = {
  name: 'without-unused-requests',
  setup(bundler) {
    const used: string[] = Object.values(KAFKAJS_CODECS);
    bundler.onLoad({ filter: /kafkajs.src.protocol.requests.\w+.index\.js$/ }, ({ path }) =>
      used.includes(basename(dirname(path))) ? undefined : { contents: '' },
    );
  },
};

/**
 * An import of `node:http` loads all that it exports, which includes the whole of `fetch` and takes a tenth of a cold
 * start. A `require` loads each export when it is first used.
 */
const requireHttp: Plugin = {
  name: 'require-http',
  setup(bundler) {
    bundler.onResolve({ filter: /^node:http2?$/ }, ({ kind, path }) =>
      kind === 'require-call' ? undefined : { path, namespace: kind, sideEffects: false },
    );
    bundler.onLoad({ filter: /./, namespace: 'import-statement' }, ({ path }) => ({
      contents: `module.exports = require('${path}');`,
    }));
    // A bundled `import()` of CommonJS has only a default export, and the SDK also takes `request` by its name.
    bundler.onLoad({ filter: /./, namespace: 'dynamic-import' }, ({ path }) => ({
      contents: `const all = require('${path}'); export default all; export const { request } = all;`,
    }));
  },
};
