import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

/** Imports point one way: each folder lists the folders that it must not know. */
const outer = ['runtime', 'producers', 'local', 'cli', 'functions', 'infra'];
const forbidden = {
  types: ['notations', 'definition', 'topology', 'plan', 'operators', 'python', 'state', 'kafka', ...outer],
  definition: ['topology', 'plan', 'operators', 'python', 'state', 'kafka', ...outer],
  topology: ['plan', 'operators', 'python', 'state', 'kafka', ...outer],
  plan: ['operators', 'python', 'state', 'kafka', ...outer],
  stores: ['operators', 'python', 'state', 'kafka', ...outer],
  operators: ['plan', 'python', 'state', 'kafka', ...outer],
};

export default defineConfig(
  { ignores: ['dist', '.cache', '**/.serverless'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  { rules: { 'no-undef': 'off' } },
  Object.entries(forbidden).map(([folder, others]) => ({
    files: [`lib/${folder}/**`],
    rules: { 'no-restricted-imports': ['error', { patterns: others.map((other) => `**/../${other}/*`) }] },
  })),
);
