import { loadNotations } from '../../lib/notations/load.js';
import { typesOf } from '../../lib/plan/types.js';
import { deployedTelemetry, readDeployedPlan, readManifest, variable } from '../../lib/runtime/deployed-environment.js';
import { StateRoutes } from '../../lib/runtime/deployed-routes.js';
import { StateReader } from '../../lib/runtime/inspect.js';
import { StateTable } from '../../lib/state/table.js';
import { stateHandler } from '../state.js';

const plan = readDeployedPlan();
// Stores are read without a schema registry, so its secrets are not needed.
const notations = await loadNotations(typesOf(plan), plan.runner.notations);
const reader = new StateReader(new StateTable({ tableName: variable('table') }), notations);

export const handler = stateHandler(new StateRoutes(plan, reader, notations), deployedTelemetry(readManifest()));
