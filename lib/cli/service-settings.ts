import { existsSync } from 'node:fs';
import { Report } from '../definition/findings.js';
import { readYamlFile, type YamlNode } from '../definition/yaml-file.js';

/** Reads serverless.yml by dotted path. Only Serverless can resolve its variables, so those count as absent. */
export function serviceSettings(): (path: string, evenVariable?: boolean) => string | undefined {
  const file = ['serverless.yml', 'serverless.yaml'].find(existsSync);
  const root = file === undefined ? undefined : readYamlFile(file, new Report());
  const child = (node: YamlNode | undefined, name: string) =>
    node?.kind === 'map' ? node.entries.find(({ key }) => key.source === name)?.value : undefined;
  return (path, evenVariable = false) => {
    const node = path.split('.').reduce(child, root);
    return node?.kind === 'scalar' && (evenVariable || !node.text.includes('${')) ? node.text : undefined;
  };
}
