import { sortFindings } from '../../definition/findings.js';
import type { ProjectFolders } from '../../definition/load.js';
import type { Finding } from '../../definition/model.js';
import { loadPlan } from '../../plan/load.js';
import { checkPython } from './python.js';

export async function checkSources(sources: string[], options: ProjectFolders = {}): Promise<Finding[]> {
  const all: Finding[][] = [];
  for (const source of sources) {
    const { project, findings } = await loadPlan(source, { ...options, topicPrefix: '' });
    all.push(findings, project ? await checkPython(project) : []);
  }
  return sortFindings(all.flat());
}
