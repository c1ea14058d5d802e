import { parse, stringify } from 'flatted';
import type { Plan } from './model.js';

/** Plain JSON would lose shared references, and fail on a recursive schema. */
export function writePlan(plan: Plan): string {
  return stringify(plan);
}

export function readPlan(text: string): Plan {
  return parse(text) as Plan;
}
