import { hasErrors } from '../definition/findings.js';
import { loadProject, type ProjectFolders } from '../definition/load.js';
import type { Finding, Project } from '../definition/model.js';
import { warnOfUnreadResults } from '../definition/unread-results.js';
import { buildPlan } from './build.js';
import type { Plan, PlanOptions } from './model.js';

export type LoadOptions = PlanOptions & ProjectFolders;

/** Reads a definition or runner file. The plan is absent when a finding is an error. */
export async function loadPlan(
  source: string,
  options: LoadOptions,
): Promise<{ project?: Project; plan?: Plan; findings: Finding[] }> {
  const { project, findings } = await loadProject(source, options);
  if (!project) return { findings };
  const built = buildPlan(project, options);
  const plan = hasErrors(findings) ? undefined : built.plan;
  const unread = plan ? project.definitions.flatMap(warnOfUnreadResults) : [];
  return { project, plan, findings: [...findings, ...built.findings, ...unread] };
}
