import type { Command } from 'commander';
import { readdirSync } from 'node:fs';
import { Report } from '../../definition/findings.js';
import { sourceKindOf } from '../../definition/load.js';
import { readYamlFile } from '../../definition/yaml-file.js';
import { serviceSettings } from '../service-settings.js';

/** What the working directory deploys: the service's definition, or else its one runner file or definition. */
export function findSource(command: Command): { source: string; schemas?: string } {
  const written = serviceSettings();
  const deployed = written('custom.ksml.definition');
  if (deployed) return { source: deployed, schemas: written('custom.ksml.schemaDirectory') };

  const files = readdirSync('.')
    .filter((file) => /\.ya?ml$/.test(file) && !/^serverless\./.test(file))
    .map((file) => ({ file, node: readYamlFile(file, new Report()) }));
  const ofKind = (kind: string) => files.filter(({ node }) => node && sourceKindOf(node) === kind);
  // A file that does not parse may be the definition, and drawing it shows its error.
  const candidates = [ofKind('runner'), ofKind('definition'), files.filter(({ node }) => !node)];
  const found = candidates.find(({ length }) => length > 0)?.map(({ file }) => file) ?? [];
  if (found.length === 1) return { source: found[0]! };
  const cause =
    found.length > 1
      ? `this folder has several: ${found.join(', ')}`
      : written('custom.ksml.definition', true)
        ? 'only Serverless can resolve the variable in "custom.ksml.definition"'
        : 'this folder has no service, runner file or definition';
  return command.error(`error: name the definition, as in "ksml-lambda graph ${found[0] ?? 'app.yaml'}": ${cause}.`);
}
