import { deployedTelemetry, readDeployedPlan, readManifest, variable } from '../../lib/lambda/environment.js';
import { StateRoutes } from '../../lib/lambda/routes.js';
import { loadNotations } from '../../lib/notations/load.js';
import { typesOf } from '../../lib/plan/types.js';
import { StateTable } from '../../lib/state/dynamodb/table.js';
import { StateReader } from '../../lib/task/inspect.js';
import { stateHandler } from '../state.js';

const plan = readDeployedPlan();
// Stores are read without a schema registry, so its secrets are not needed.
const notations = await loadNotations(typesOf(plan), plan.runner.notations);
const reader = new StateReader(new StateTable({ tableName: variable('table') }), notations);

export const handler = stateHandler(new StateRoutes(plan, reader, notations), deployedTelemetry(readManifest()));
