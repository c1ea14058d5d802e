import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { formatFinding } from '../../lib/definition/findings.js';
import { loadPlan } from '../../lib/plan/load.js';
import type { Plan } from '../../lib/plan/model.js';

export const TO = { topic: 'out', keyType: 'string', valueType: 'json' };

/** A generator that numbers its records from 1 with a global. */
export const NUMBERED = {
  globalCode: 'n = 0',
  code: 'global n\nn += 1',
  expression: '("k", {"n": n})',
  resultType: '(string, json)',
};

/** A definition with one producer, which numbers its records unless `settings` brings a generator. */
export function oneProducer(settings: object, rest: object = {}): object {
  return { ...rest, producers: { main: { generator: NUMBERED, to: TO, ...settings } } };
}

export async function planOf(definition: object, modules: Record<string, string> = {}): Promise<Plan> {
  const folder = mkdtempSync(join(tmpdir(), 'producers-'));
  const [file, moduleDirectory] = [join(folder, 'demo.yaml'), join(folder, 'modules')];
  mkdirSync(moduleDirectory);
  for (const [name, text] of Object.entries(modules)) writeFileSync(join(moduleDirectory, name), text);
  writeFileSync(file, stringify(definition, { aliasDuplicateObjects: false }));
  const { plan, findings } = await loadPlan(file, { topicPrefix: 'test', moduleDirectory });
  rmSync(folder, { recursive: true });
  if (!plan) throw new Error(findings.map(formatFinding).join('\n'));
  return plan;
}
