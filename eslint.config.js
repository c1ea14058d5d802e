import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';
import tseslint from 'typescript-eslint';

/** A folder may import only those before it. */
const ORDER = [
  'lib/support',
  'lib/values',
  'lib/telemetry',
  'lib/notations',
  'lib/definition',
  'lib/topology',
  'lib/plan',
  'lib/stores',
  'lib/operators',
  'lib/python',
  'lib/kafka',
  'lib/state',
  'lib/task',
  'lib/producers',
  'lib/lambda',
  'functions',
  'infra',
  'lib/emulators',
  'lib/cli',
];

const root = fileURLToPath(new URL('.', import.meta.url));
const nameOf = (file) => relative(root, file).replaceAll(sep, '/');
const rankOf = (file) => ORDER.findIndex((folder) => nameOf(file).startsWith(`${folder}/`));

/** The project's modules that a text imports, with the type-only and dynamic imports that the usual rules skip. */
function importsIn(text, file) {
  const specifiers = [];
  const visit = (node) => {
    const isDynamic = ts.isCallExpression(node) && node.expression.kind === ts.SyntaxKind.ImportKeyword;
    const named = isDynamic
      ? node.arguments[0]
      : ts.isImportTypeNode(node)
        ? node.argument.literal
        : node.moduleSpecifier;
    if (named?.text?.startsWith('.')) specifiers.push(named);
    ts.forEachChild(node, visit);
  };
  visit(ts.createSourceFile(file, text, ts.ScriptTarget.Latest));
  return specifiers
    .map(({ text, pos }) => ({ target: join(dirname(file), text.replace(/\.js$/, '.ts')), pos }))
    .filter(({ target }) => existsSync(target));
}

const known = new Map();

/** The text is read each time, because an editor keeps this module loaded while files change. */
function targetsOf(file) {
  const text = readFileSync(file, 'utf8');
  if (known.get(file)?.text !== text) known.set(file, { text, imports: importsIn(text, file) });
  return known.get(file).imports.map(({ target }) => target);
}

function shortestPath(from, to) {
  const paths = new Map([[from, [from]]]);
  for (const [file, path] of paths) {
    if (file === to) return path;
    for (const target of targetsOf(file)) if (!paths.has(target)) paths.set(target, [...path, target]);
  }
}

function whyRefused(file, target) {
  if (rankOf(file) < 0 || rankOf(target) < 0) return 'Both folders need a place in ORDER, in eslint.config.js.';
  if (rankOf(target) > rankOf(file)) return `${ORDER[rankOf(file)]} may not import ${ORDER[rankOf(target)]}.`;
  // While the order holds, a circle stays within one folder.
  const back = rankOf(target) === rankOf(file) && shortestPath(target, file);
  return back && `These imports form a circle: ${[file, ...back].map(nameOf).join(' → ')}.`;
}

const imports = {
  create: ({ filename, sourceCode, report }) => ({
    Program() {
      for (const { target, pos } of importsIn(sourceCode.text, filename)) {
        const message = whyRefused(filename, target);
        if (message) report({ loc: sourceCode.getLocFromIndex(pos), message });
      }
    },
  }),
};

export default defineConfig(
  { ignores: ['dist', '.cache', '**/.serverless'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  { rules: { 'no-undef': 'off' } },
  {
    files: ['{lib,functions,infra}/**/*.ts'],
    plugins: { layout: { rules: { imports } } },
    rules: { 'layout/imports': 'error' },
  },
);
